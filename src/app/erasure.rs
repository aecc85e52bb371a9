//! Erasing a person's data. It can be refused halfway, so it shares its transaction with no other change.

use serde_json::json;

use super::application::App;
use super::error::Error;
use crate::plan::Change;
use crate::rule::Requester;
use crate::store::{Erased, Erasure, Storage};

impl App {
    pub async fn erase(&self, erasure: &Erasure, key: &Requester) -> Result<Erased, Error> {
        let erasing = async {
            let mut tx = self.store().begin(self.id).await?;
            if tx.suspended_keys().await?.contains(&key.name) {
                return Err(self.refuse(key, Error::Suspended));
            }
            let providers: Vec<_> = self.providers.iter().map(|it| (it.id, &it.config)).collect();
            let erased = tx.erase(erasure, &providers).await?.ok_or(Error::InForce)?;
            let change = Change::Erased { key_name: key.name.clone(), counts: json!(erased) };
            self.engine
                .submit_in(tx, change, |committed, it| self.committed(committed, it))
                .await?;
            Ok::<_, Error>(erased)
        };
        self.shares.erasures.run(erasing).await
    }
}
