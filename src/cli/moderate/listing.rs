//! Prints a list page by page as it comes, so that any length takes little memory.

use std::io::{Write, stdout};
use std::num::NonZeroUsize;
use std::ops::ControlFlow;

use serde::de::DeserializeOwned;

use crate::cli::client::{Client, Json, Query};
use crate::cli::terminal::{Table, forgive_closed_pipe, printable_json};

/// One of the API's lists, and how it is shown.
pub(super) struct Listing<'a, T, const COLUMNS: usize> {
    pub path: &'a str,
    pub header: [&'a str; COLUMNS],
    pub row: fn(T) -> [String; COLUMNS],
    /// What is said if the list is empty.
    pub nothing: &'a str,
}

impl<T: DeserializeOwned, const COLUMNS: usize> Listing<'_, T, COLUMNS> {
    pub async fn print(
        &self,
        client: &Client,
        query: &Query,
        limit: Option<NonZeroUsize>,
        as_json: bool,
    ) -> anyhow::Result<()> {
        let mut table = Table::new(self.header);
        let (limit, mut count) = (limit.map_or(usize::MAX, Into::into), 0);
        let print_page = |mut page: Vec<Json>| {
            page.truncate(limit - count);
            let text = if as_json {
                let lead = |index| if count + index == 0 { "{\"data\":[" } else { "," };
                let items = page.iter().map(|item| printable_json(item.get())).enumerate();
                items.map(|(index, item)| format!("{}\n{item}", lead(index))).collect()
            } else {
                let rows = page.iter().map(|item| serde_json::from_str(item.get()).map(self.row));
                table.render(rows.collect::<Result<Vec<_>, _>>()?)
            };
            stdout().write_all(text.as_bytes())?;
            count += page.len();
            Ok(if count < limit { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
        };
        let printed = client.each_page(self.path, query, print_page).await;
        printed.and_then(|()| self.finish(count, as_json)).or_else(forgive_closed_pipe)
    }

    fn finish(&self, count: usize, as_json: bool) -> anyhow::Result<()> {
        match (as_json, count) {
            (true, 0) => writeln!(stdout(), "{{\"data\":[]}}")?,
            (true, _) => writeln!(stdout(), "\n]}}")?,
            (false, 0) => eprintln!("{}", self.nothing),
            (false, _) => {}
        }
        Ok(())
    }
}
