//! How a problem in a file is reported.

/// What is wrong at one line of a file.
#[derive(Debug, thiserror::Error)]
#[error("line {line}: {cause}")]
pub(crate) struct Fault {
    pub line: u64,
    pub cause: String,
    /// The flags that would most likely mend it, as the words of a command line.
    pub remedy: Vec<String>,
}

impl Fault {
    pub fn new(line: u64, cause: impl Into<String>) -> Self {
        Self { line, cause: cause.into(), remedy: Vec::new() }
    }

    pub fn with_remedy(self, flags: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { remedy: flags.into_iter().map(Into::into).collect(), ..self }
    }
}

/// A file's text for a message: short, and with nothing that a terminal would act on.
pub(super) fn quote(text: &str) -> String {
    let start: String = text.chars().take(60).collect();
    format!("{start:?}{}", if start.len() < text.len() { "…" } else { "" })
}

/// Words as a shell takes them, with nothing that a terminal would act on.
pub(crate) fn shell_words(words: &[impl AsRef<str>]) -> String {
    let is_plain = |letter: char| letter.is_alphanumeric() || "-_./,:=+@".contains(letter);
    let is_shown = |letter: char| "'\"\\".contains(letter) || letter.escape_debug().len() == 1;
    let quoted = |word: &str| {
        if !word.is_empty() && word.chars().all(is_plain) {
            word.to_owned()
        } else if word.chars().all(is_shown) {
            format!("'{}'", word.replace('\'', r"'\''"))
        } else {
            format!("$'{}'", word.as_bytes().escape_ascii())
        }
    };
    words.iter().map(|word| quoted(word.as_ref())).collect::<Vec<_>>().join(" ")
}
