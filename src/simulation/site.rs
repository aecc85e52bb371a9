//! One provider of one app, with its simulator and what the checks remember of it.
//!
//! Moves and checks are written for one site, which is [`World::site`]. Whatever acts on a provider
//! first turns the world to it.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::records::{NEVER, Records};
use super::scenario::Scenario;
use super::settings::{Choices, Settings};
use super::tables::{AppRows, ProviderRows};
use super::world::World;
use crate::simulator::Simulator;
use crate::time::Timestamp;

/// No provider has the ID of an app, so that taking one for the other shows.
pub(super) const FIRST_PROVIDER_ID: i32 = 7;

/// One provider of one app.
pub(super) struct Site {
    pub app_id: i32,
    pub provider_id: i32,
    pub scenario: Arc<Scenario>,
    /// What the operator means every replica to have.
    pub intended: Arc<Settings>,
    pub provider: Box<dyn Simulator>,
    /// When the provider's last outage ends.
    pub back_at: Timestamp,
    pub records: Records,
    /// All that it has had, by the text under which the tables know them.
    pub all_settings: BTreeMap<String, Arc<Settings>>,
}

impl Site {
    pub fn new(ids: (i32, i32), scenario: Scenario, provider: Box<dyn Simulator>) -> Self {
        let intended = Arc::new(Settings::new(&scenario, scenario.first_choices));
        Self {
            app_id: ids.0,
            provider_id: ids.1,
            all_settings: [(intended.config.planning_settings(), Arc::clone(&intended))].into(),
            intended,
            provider,
            back_at: NEVER,
            records: Records::new(&scenario.targets),
            scenario: Arc::new(scenario),
        }
    }

    /// Its rows before any replica has started.
    pub fn first_rows(&self) -> ProviderRows {
        let config = &self.intended.config;
        let (name, token_grace) = (config.name.clone(), config.token_grace());
        ProviderRows { app_id: self.app_id, name, token_grace, ..Default::default() }
    }

    pub fn settings(&mut self, choices: Choices) -> Arc<Settings> {
        let settings = Arc::new(Settings::new(&self.scenario, choices));
        self.all_settings.insert(settings.config.planning_settings(), Arc::clone(&settings));
        settings
    }

    /// The settings that the work is planned under, as these rows have it.
    pub fn in_force(&self, stored: &ProviderRows) -> &Arc<Settings> {
        self.all_settings.get(&stored.settings).unwrap_or(&self.intended)
    }
}

impl World {
    /// Makes this provider's site the one that moves and checks are about.
    pub fn turn_to(&mut self, provider_id: i32) -> &mut Self {
        if let Some(other) = self.other_sites.iter_mut().find(|it| it.provider_id == provider_id) {
            std::mem::swap(&mut self.site, other);
        }
        self
    }

    /// By provider ID.
    pub fn sites(&self) -> Vec<&Site> {
        let mut sites: Vec<_> = self.other_sites.iter().chain([&self.site]).collect();
        sites.sort_by_key(|site| site.provider_id);
        sites
    }

    /// Does something at each site in turn, and then turns back.
    pub fn at_each_site(&mut self, mut action: impl FnMut(&mut Self)) {
        let first = self.site.provider_id;
        for provider_id in (FIRST_PROVIDER_ID..).take(self.other_sites.len() + 1) {
            action(self.turn_to(provider_id));
        }
        self.turn_to(first);
    }

    pub fn at_sites_of(&mut self, app_id: i32, mut action: impl FnMut(&mut Self)) {
        self.at_each_site(|world| {
            if world.site.app_id == app_id {
                action(world);
            }
        });
    }

    /// The rows of the site's app.
    pub fn app(&self) -> &AppRows {
        &self.tables.apps[&self.site.app_id]
    }

    /// The rows of the site's provider.
    pub fn stored(&self) -> &ProviderRows {
        &self.tables.providers[&self.site.provider_id]
    }

    /// The settings that the site's work is planned under.
    pub fn in_force(&self) -> Arc<Settings> {
        Arc::clone(self.site.in_force(self.stored()))
    }
}
