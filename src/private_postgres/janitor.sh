#!/bin/sh
# Removes the folder $1 once every writer has closed standard input.

# A service manager may signal all processes at once, and this one still has work to do then.
trap '' HUP INT TERM
while read -r _; do :; done
rm -rf -- "$1"
