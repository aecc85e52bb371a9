//! Turns a list's first fault into one whole command line, by trying the flags that faults ask for.

use std::fs::File;
use std::io::Seek;

use clap::Parser;

use super::import::Options;
use super::progress::progress;
use crate::banlist::{self, Entry, Fault, Format, shell_words};
use crate::cli::client::new_rule;
use crate::cli::terminal::printable_json;

/// The columns, a time zone, and the privileges with the end may each take a round.
const MAX_ROUNDS: usize = 4;

#[derive(Parser)]
struct Command {
    #[command(flatten)]
    options: Options,
}

/// What reading the list with some flags comes to.
#[derive(Default)]
struct Trial {
    first_rule: Option<(u64, String)>,
    has_faults: bool,
    remedy: Vec<String>,
}

/// The command that is running, with `remedy` and whatever else the list then turns out to need.
/// `None` if that reads no row either.
pub(super) fn working_command(file: &File, mut remedy: Vec<String>) -> Option<String> {
    let given = std::env::args_os().skip(2).map(|word| word.into_string().ok());
    let (mut words, secrets) = without_secrets(given.collect::<Option<_>>()?);
    let mut last = Trial::default();
    for _ in 0..MAX_ROUNDS {
        if remedy.is_empty() {
            break;
        }
        words.append(&mut remedy);
        let command = ["import"].into_iter().chain(words.iter().map(String::as_str));
        last = trial(file, &Command::try_parse_from(command).ok()?.options)?;
        remedy = std::mem::take(&mut last.remedy);
    }
    let (line, rule) = last.first_rule?;
    let outcome = if last.has_faults { "gets further" } else { "would work" };
    let again = if secrets.is_empty() {
        String::new()
    } else {
        format!(", with your {}", secrets.join(" and "))
    };
    Some(format!(
        "This command {outcome}{again}. Change what does not fit:\n  bangate import {}\n\
         It reads line {line} as {}",
        shell_words(&words),
        printable_json(&rule)
    ))
}

fn trial(mut file: &File, options: &Options) -> Option<Trial> {
    file.rewind().ok()?;
    let (mut trial, bar) =
        (Trial::default(), progress("Trying flags", Some(file.metadata().ok()?.len())));
    let named = Format::named_by(&options.file);
    let read =
        banlist::read(bar.wrap_read(file), named, &options.reading, &mut |entry| match entry {
            Entry::Rule { line, draft } => {
                trial.first_rule.get_or_insert_with(|| (line, new_rule(&draft).to_string()));
            }
            Entry::Invalid(fault) => {
                trial.has_faults |= !options.reading.skip_unreadable;
                if trial.remedy.is_empty() {
                    trial.remedy = fault.remedy;
                }
            }
            _ => {}
        });
    if let Err(error) = read {
        trial.has_faults = true;
        trial.remedy = error.downcast::<Fault>().map(|it| it.remedy).unwrap_or_default();
    }
    Some(trial)
}

/// The words without the flags that hold a secret, and the names of those flags.
fn without_secrets(given: Vec<String>) -> (Vec<String>, Vec<String>) {
    let (mut given, mut words, mut secrets) =
        (given.into_iter().peekable(), Vec::new(), Vec::new());
    while let Some(word) = given.next() {
        let (flag, joined) =
            word.split_once('=').map_or((&*word, None), |(flag, it)| (flag, Some(it)));
        let value = joined.or(given.peek().map(String::as_str)).unwrap_or_default();
        if flag == "--key" || (flag == "--url" && value.contains(['@', '?', '#'])) {
            secrets.push(flag.to_owned());
            given.next_if(|_| joined.is_none());
        } else {
            words.push(word);
        }
    }
    (words, secrets)
}
