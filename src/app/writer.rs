//! Creates rules. Requests that arrive while one commit is under way share the next, so the app's
//! lock and the disk's flush are paid once for all of them.

use std::sync::Arc;

use tokio::sync::{mpsc, oneshot};

use super::{App, DATABASE_DEADLINE, Error};
use crate::plan::Urgency;
use crate::rule::Draft;
use crate::store::{self, Change, Idempotency, NewRule, Newborn, Recalled};

/// Once a commit has this many rules, further requests wait for the next.
const RULES_PER_COMMIT: usize = 1000;
/// So many requests in one commit show that the lock is what holds them up.
const CROWD: usize = 8;

/// One request to create rules.
pub(crate) struct Submission {
    /// `None` holds the place of an item that was refused. Each draft has passed [`App::admit`].
    pub drafts: Vec<Option<Draft>>,
    pub key_name: String,
    pub urgency: Urgency,
    pub idempotency: Option<Idempotency>,
}

/// What a submission made, item by item.
pub(super) enum Created {
    Now(Vec<Option<Newborn>>),
    /// By an earlier request with the same key: the rules' numbers.
    Before(Vec<Option<i64>>),
}

pub(super) struct Queued {
    pub submission: Submission,
    pub answer: oneshot::Sender<Result<Created, Error>>,
}

pub(crate) struct Writer {
    app: Arc<App>,
    queue: mpsc::Receiver<Queued>,
}

impl Writer {
    pub(super) fn new(app: Arc<App>, queue: mpsc::Receiver<Queued>) -> Self {
        Self { app, queue }
    }

    pub async fn run(mut self) {
        while let Some(first) = self.queue.recv().await {
            // On a failure the answers are dropped, which their callers take for a database failure.
            if let Err(error) = self.serve(first).await {
                tracing::warn!(%error, "the database failed a request");
            }
        }
    }

    async fn serve(&mut self, first: Queued) -> store::Result<()> {
        let change = tokio::time::timeout(DATABASE_DEADLINE, self.app.begin()).await;
        // Gathered only now, so that those who came during the wait for the lock are in it too.
        let mut rules = first.submission.drafts.len();
        let mut group = vec![first];
        while rules < RULES_PER_COMMIT
            && let Ok(next) = self.queue.try_recv()
        {
            rules += next.submission.drafts.len();
            group.push(next);
        }
        if group.len() >= CROWD {
            *self.app.crowded_at.lock() = Some(std::time::Instant::now());
        }
        // A caller that has been told 503 must not find its rule made later.
        group.retain(|queued| !queued.answer.is_closed());
        let (submissions, answers): (Vec<_>, Vec<_>) =
            group.into_iter().map(|it| (it.submission, it.answer)).unzip();
        let timed_out = |_| store::Error::PoolTimedOut;
        let committing = self.commit(change.map_err(timed_out)??, submissions);
        let results =
            tokio::time::timeout(DATABASE_DEADLINE, committing).await.map_err(timed_out)??;
        for (answer, result) in answers.into_iter().zip(results) {
            let _ = answer.send(result);
        }
        Ok(())
    }

    async fn commit(
        &self,
        mut change: Change,
        mut submissions: Vec<Submission>,
    ) -> store::Result<Vec<Result<Created, Error>>> {
        let keys: Vec<_> =
            submissions.iter().map(|submission| submission.idempotency.as_ref()).collect();
        let mut memory = change.load_memory(&keys).await?;

        let (mut new_rules, mut recalls) = (Vec::new(), Vec::new());
        for Submission { drafts, key_name, urgency, idempotency } in &mut submissions {
            let recalled = memory.recall(idempotency.as_ref())?;
            let mut numbers = Vec::new();
            if matches!(recalled, Recalled::Nothing) {
                for draft in drafts.drain(..) {
                    numbers.push(
                        draft.is_some().then(|| change.next_rule_number() + new_rules.len() as i64),
                    );
                    new_rules.extend(draft.map(|draft| NewRule {
                        draft,
                        key_name,
                        urgency: *urgency,
                    }));
                }
                // A request that made nothing leaves its key free for the corrected one.
                memory.remember(
                    idempotency.as_ref().filter(|_| numbers.iter().any(Option::is_some)),
                    &numbers,
                )?;
            }
            recalls.push((recalled, numbers));
        }

        let mut rules =
            change.create_rules(new_rules, &self.app.provider_configs()).await?.into_iter();
        change.save_memory(memory).await?;
        self.app.commit(change).await?;
        let results = recalls.into_iter().map(|(recalled, numbers)| match recalled {
            Recalled::Nothing => {
                Ok(Created::Now(numbers.iter().map(|it| it.and_then(|_| rules.next())).collect()))
            }
            Recalled::Same(numbers) => Ok(Created::Before(numbers)),
            Recalled::Different => Err(Error::KeyReused),
        });
        Ok(results.collect())
    }
}
