//! Changing rules. Each change writes its event and marks its target due at every provider.

use serde_json::{Value, json};
use uuid::Uuid;

use super::{Change, NewEvent, Newborn, Result, RuleBrief, Store};
use crate::event::EventType;
use crate::plan::{State, Urgency};
use crate::provider::ProviderConfig;
use crate::rule::{Amendment, Attribution, Draft, Lift, Privileges, Rule, Status};

pub(crate) struct NewRule<'a> {
    pub draft: Draft,
    pub key_name: &'a str,
    /// `Urgent` also counts as a sighting, which takes a place at a full provider.
    pub urgency: Urgency,
}

/// The `data` of an event about a rule: the rule as it is after the event.
fn describe(rule: &Rule) -> Value {
    json!({
        "rule_id": rule.id,
        "target": rule.target,
        "privileges": rule.privileges,
        "expires_at": rule.end.time(),
        "reason": rule.reason,
        "metadata": rule.metadata,
    })
}

impl Change {
    fn note(
        &mut self,
        kind: EventType,
        rule: &Rule,
        key_name: Option<&str>,
        actor: Option<String>,
        data: Value,
    ) {
        let key_name = key_name.map(Into::into);
        self.add_event(NewEvent { kind, rule_number: Some(rule.number), key_name, actor, data });
        self.rules.push(RuleBrief {
            id: rule.id,
            target_key: rule.target.key(),
            privileges: rule.privileges,
            end: rule.end,
            is_active: matches!(kind, EventType::RuleCreated | EventType::RuleUpdated),
        });
    }

    /// The number that the next rule will get. Those of one call are consecutive.
    pub fn next_rule_number(&self) -> i64 {
        self.next_event_id()
    }

    /// `providers` are those whose settings this replica has, with their IDs.
    pub async fn create_rules(
        &mut self,
        new_rules: Vec<NewRule<'_>>,
        providers: &[(i32, &ProviderConfig)],
    ) -> Result<Vec<Newborn>> {
        let mut newborns = Vec::with_capacity(new_rules.len());
        for NewRule { draft, key_name, urgency } in new_rules {
            let Draft { target, privileges, term, reason, actor, metadata } = draft;
            let (id, number, end) = (Uuid::now_v7(), self.next_event_id(), term.end(self.now));
            let rule = Rule {
                id,
                number,
                target,
                privileges,
                created_at: self.now,
                end,
                reason,
                actor,
                metadata,
                lifted: None,
            };
            self.note(
                EventType::RuleCreated,
                &rule,
                Some(key_name),
                rule.actor.clone(),
                describe(&rule),
            );
            newborns.push(Newborn {
                target_key: rule.target.key(),
                rule,
                urgency,
                standby_at: Vec::new(),
            });
        }
        if newborns.is_empty() {
            return Ok(newborns);
        }
        self.insert_rules(&newborns).await?;
        self.hand_over(&mut newborns, providers).await?;
        let muting = newborns
            .iter()
            .map(|it| &it.rule)
            .filter(|rule| rule.privileges.overlaps(Privileges::PUBLISH));
        self.wake_streams(&muting.map(|rule| &rule.target).collect::<Vec<_>>()).await?;
        Ok(newborns)
    }

    async fn insert_rules(&mut self, new: &[Newborn]) -> Result<()> {
        fn column<'a, T>(new: &'a [Newborn], field: impl Fn(&'a Rule) -> T) -> Vec<T> {
            new.iter().map(|newborn| field(&newborn.rule)).collect()
        }
        sqlx::query!(
            "INSERT INTO rules (app_id, created_at, number, id, target, user_id, room, ip, privileges,
                                expires_at, reason, actor, metadata)
             SELECT $1, $2, number, id, target, user_id, room, ip, privileges, expires_at, reason, actor, metadata::json
             FROM unnest($3::bigint[], $4::uuid[], $5::text[], $6::text[], $7::text[], $8::text[],
                         $9::smallint[], $10::timestamptz[], $11::text[], $12::text[], $13::text[])
                  AS new (number, id, target, user_id, room, ip, privileges, expires_at, reason, actor, metadata)",
            self.app_id,
            self.now,
            &column(new, |rule| rule.number),
            &column(new, |rule| rule.id),
            new.iter().map(|newborn| newborn.target_key.as_str()).collect::<Vec<_>>() as _,
            column(new, |rule| rule.target.user()) as _,
            column(new, |rule| rule.target.room()) as _,
            column(new, |rule| rule.target.ip().map(|ip| ip.to_string())) as _,
            &column(new, |rule| rule.privileges.bits()),
            column(new, |rule| rule.end.time()) as _,
            column(new, |rule| rule.reason.as_deref()) as _,
            column(new, |rule| rule.actor.as_deref()) as _,
            &column(new, |rule| json!(rule.metadata).to_string()),
        )
        .execute(&mut *self.tx)
        .await?;
        Ok(())
    }

    /// `rule` must be active.
    pub async fn amend_rule(
        &mut self,
        mut rule: Rule,
        amendment: Amendment,
        key_name: &str,
    ) -> Result<()> {
        let (before, terms_before) = (describe(&rule), (rule.end, rule.privileges));
        rule.end = amendment.term.map_or(rule.end, |term| term.end(self.now));
        rule.privileges = amendment.privileges.unwrap_or(rule.privileges);
        rule.reason = amendment.reason.or(rule.reason);
        rule.metadata = amendment.metadata.unwrap_or(rule.metadata);
        let mut data = describe(&rule);
        let fields = before.as_object().into_iter().flatten();
        let previous: serde_json::Map<_, _> = fields
            .filter(|(name, old)| data[name] != **old)
            .map(|(name, old)| (name.clone(), old.clone()))
            .collect();
        if previous.is_empty() {
            return Ok(());
        }
        data["previous"] = previous.into();
        self.note(EventType::RuleUpdated, &rule, Some(key_name), amendment.actor, data);
        sqlx::query!(
            "WITH copied AS (
                 UPDATE enforcements SET expires_at = $3, privileges = $4
                 WHERE provider_id = ANY(ARRAY(SELECT id FROM providers WHERE app_id = $1)) AND rule_number = $2
             )
             UPDATE rules SET expires_at = $3, privileges = $4, reason = $5, metadata = $6::text::json
             WHERE app_id = $1 AND number = $2",
            self.app_id,
            rule.number,
            rule.end.time(),
            rule.privileges.bits(),
            rule.reason,
            json!(rule.metadata).to_string(),
        )
        .execute(&mut *self.tx)
        .await?;
        if terms_before != (rule.end, rule.privileges) {
            self.reopen(std::slice::from_ref(&rule), State::Pending, Urgency::Urgent).await?;
        }
        Ok(())
    }

    /// Lifts those of the rules that are active.
    pub async fn lift_rules(
        &mut self,
        mut rules: Vec<Rule>,
        by: &Attribution,
        key_name: &str,
    ) -> Result<()> {
        let now = self.now;
        rules.retain(|rule| rule.status(now) == Status::Active);
        if rules.is_empty() {
            return Ok(());
        }
        for rule in &mut rules {
            rule.lifted =
                Some(Lift { at: now, actor: by.actor.clone(), reason: by.reason.clone() });
            let mut data = describe(rule);
            data["lifted"] = json!(rule.lifted);
            self.note(EventType::RuleLifted, rule, Some(key_name), by.actor.clone(), data);
        }
        sqlx::query!(
            "UPDATE rules SET status = 'lifted', ended_at = $3, lifted_actor = $4, lifted_reason = $5
             WHERE app_id = $1 AND number = ANY($2)",
            self.app_id,
            &rules.iter().map(|rule| rule.number).collect::<Vec<_>>(),
            now,
            by.actor,
            by.reason,
        )
        .execute(&mut *self.tx)
        .await?;
        self.reopen(&rules, State::Releasing, Urgency::Urgent).await
    }

    /// Records the expiry of up to `limit` rules whose end has come, and says how many there were.
    pub async fn expire_rules(&mut self, limit: i64) -> Result<usize> {
        let numbers = sqlx::query_scalar!(
            "UPDATE rules SET status = 'expired', ended_at = expires_at
             WHERE app_id = $1 AND number = ANY(ARRAY(
                 SELECT number FROM rules WHERE app_id = $1 AND status = 'active' AND expires_at <= $2
                 ORDER BY expires_at LIMIT $3))
             RETURNING number",
            self.app_id,
            self.now,
            limit,
        )
        .fetch_all(&mut *self.tx)
        .await?;
        let rules = self.rules(&numbers).await?;
        for rule in &rules {
            self.note(EventType::RuleExpired, rule, None, None, describe(rule));
        }
        // Placements wake themselves at an end, urgently where that matters.
        self.reopen(&rules, State::Releasing, Urgency::Batch).await?;
        Ok(rules.len())
    }

    /// Has every provider look at these rules again.
    async fn reopen(&mut self, rules: &[Rule], state: State, urgency: Urgency) -> Result<()> {
        sqlx::query!(
            "UPDATE enforcements SET state = $3
             WHERE provider_id = ANY(ARRAY(SELECT id FROM providers WHERE app_id = $1))
               AND rule_number = ANY($2) AND (state::text <> 'released' OR $3 = 'pending'::enforcement_state)",
            self.app_id,
            &rules.iter().map(|rule| rule.number).collect::<Vec<_>>(),
            state as _,
        )
        .execute(&mut *self.tx)
        .await?;
        self.wake_streams(&rules.iter().map(|rule| &rule.target).collect::<Vec<_>>()).await?;
        let targets: Vec<String> = rules.iter().map(|rule| rule.target.key()).collect();
        self.mark_due(
            &targets,
            &vec![urgency == Urgency::Urgent; targets.len()],
            state == State::Pending,
        )
        .await
    }

    pub(super) async fn mark_due(
        &mut self,
        targets: &[String],
        are_urgent: &[bool],
        is_a_ban: bool,
    ) -> Result<()> {
        sqlx::query!(
            "INSERT INTO placements AS p (provider_id, subject, urgent_at, batch_at, seen_at)
             SELECT providers.id, target, CASE WHEN urgent THEN $2::timestamptz END,
                    CASE WHEN NOT urgent THEN $2 END, CASE WHEN urgent AND $5 THEN $2 END
             FROM providers,
                  (SELECT target, bool_or(urgent) AS urgent
                   FROM unnest($3::text[], $4::boolean[]) AS due (target, urgent) GROUP BY target) due
             WHERE app_id = $1 AND NOT retired
             ON CONFLICT (provider_id, subject) DO UPDATE
             SET urgent_at = least(p.urgent_at, excluded.urgent_at), batch_at = least(p.batch_at, excluded.batch_at),
                 seen_at = greatest(p.seen_at, excluded.seen_at), vacant_since = NULL",
            self.app_id,
            self.now,
            targets,
            are_urgent,
            is_a_ban,
        )
        .execute(&mut *self.tx)
        .await?;
        Ok(())
    }
}

impl Store {
    /// The apps that have a rule whose end has come but is not recorded yet.
    pub async fn apps_with_expired_rules(&self) -> Result<Vec<i32>> {
        sqlx::query_scalar!(
            "SELECT id FROM apps
             WHERE (SELECT min(expires_at) FROM rules WHERE app_id = apps.id AND status = 'active') <= now()",
        )
        .fetch_all(&self.pool)
        .await
    }
}
