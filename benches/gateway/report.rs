//! Figures, and how they are printed.

use std::fmt::Display;
use std::time::{Duration, Instant};

#[derive(Default)]
pub struct Times(pub Vec<Duration>);

impl Times {
    /// Times `count` runs of `work`, one after the other.
    pub async fn of(count: u64, mut work: impl AsyncFnMut(u64)) -> Self {
        let mut times = Self::default();
        for turn in 0..count {
            let started = Instant::now();
            work(turn).await;
            times.0.push(started.elapsed());
        }
        times
    }

    pub fn quantile_ms(&self, quantile: f64) -> f64 {
        let mut times = self.0.clone();
        let position = ((times.len() - 1) as f64 * quantile).round() as usize;
        times.select_nth_unstable(position).1.as_secs_f64() * 1000.0
    }

    pub fn median_ms(&self) -> f64 {
        self.quantile_ms(0.5)
    }
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

pub fn line(what: impl Display, figure: impl Display) {
    println!("{:<58} {figure}", what.to_string());
}

/// Prints a ratio that has no target.
pub fn ratio(what: impl Display, figure: f64) {
    line(what, format!("{figure:.3}"));
}

pub fn at_least(what: impl Display, figure: f64, target: f64) {
    line(what, format!("{figure:.3}  (target {target} or more: {})", verdict(figure >= target)));
}

pub fn at_most(what: impl Display, figure: f64, target: f64) {
    line(what, format!("{figure:.3}  (target {target} or less: {})", verdict(figure <= target)));
}

fn verdict(is_met: bool) -> &'static str {
    if is_met { "met" } else { "MISSED" }
}

/// The machine's processor time so far, in ticks.
pub struct Processor {
    wanted: u64,
    stolen: u64,
}

impl Processor {
    pub fn read() -> Self {
        let stat = std::fs::read_to_string("/proc/stat").unwrap();
        let ticks: Vec<u64> =
            stat.split_whitespace().skip(1).take(8).map(|it| it.parse().unwrap()).collect();
        let [user, nice, system, _idle, _io_wait, irq, soft_irq, stolen] = ticks[..] else {
            panic!("/proc/stat is too short");
        };
        Self { wanted: user + nice + system + irq + soft_irq + stolen, stolen }
    }

    /// On a virtual machine, this tells a slow gateway from a busy host.
    pub fn report_theft(self) {
        let now = Self::read();
        let share = (now.stolen - self.stolen) as f64 / (now.wanted - self.wanted) as f64;
        line("processor time that the host withheld", format!("{:.0}%", share * 100.0));
    }
}
