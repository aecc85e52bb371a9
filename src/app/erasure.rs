//! Erasing a person's data. It can be refused halfway, so it shares its transaction with no other change.

use serde_json::json;

use super::application::App;
use super::error::Error;
use crate::plan::Change;
use crate::rule::Target;
use crate::store::{Erased, Storage};

impl App {
    /// `target` is a user, an address or a range.
    pub async fn erase(&self, target: &Target, key_name: &str) -> Result<Erased, Error> {
        let erasing = async {
            let mut tx = self.store().begin(self.id).await?;
            let providers: Vec<_> = self.providers.iter().map(|it| (it.id, &it.config)).collect();
            let erased = tx.erase(target, &providers).await?.ok_or(Error::InForce)?;
            let change = Change::Erased { key_name: key_name.to_owned(), counts: json!(erased) };
            self.engine
                .submit_in(tx, change, |committed, it| self.committed(committed, it))
                .await?;
            Ok::<_, Error>(erased)
        };
        self.shares.erasures.run(erasing).await
    }
}
