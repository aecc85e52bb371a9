#!/bin/sh
# Runs the command in $2... until it ends or standard input closes, and exits with its status.
#
# $1      the log file
# stdin   may name the signal that stops the command; INT is Postgres's fast shutdown
# stdout  the locked data folder, which the command inherits as descriptor 9
# stderr  the janitor's pipe, which the command inherits as descriptor 7

exec 8<&0 9<&1 7>&2 </dev/null >/dev/null 2>&1
exec >>"$1" 2>&1
shift

"$@" 8<&- &
supervised=$!

(
    read -r signal <&8
    trap exit TERM
    # A program that has only just started ignores the signal, so it is repeated.
    # After 30 seconds, QUIT makes Postgres give up on a clean shutdown.
    tries=0
    while kill -s "${signal:-INT}" "$supervised"; do
        sleep 0.1
        tries=$((tries + 1))
        [ "$tries" -lt 300 ] || signal=QUIT
    done
) 9<&- 2>/dev/null &
watcher=$!

wait "$supervised"
status=$?
exec 2>/dev/null
kill "$watcher"
wait "$watcher"
exit "$status"
