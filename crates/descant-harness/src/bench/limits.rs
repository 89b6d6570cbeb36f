//! Breaks down the time that a parallel run loses against a linear speed-up of serial mode.

use descant::StageReport;

/// The causes of lost time: a column heading, and a phrase for a sentence.
pub(super) const CAUSES: [(&str, &str); 5] = [
    ("one thread", "work that only one thread does"),
    ("extra work", "needing more updates than serial mode"),
    ("barriers", "waiting at barriers"),
    ("sharing", "updates that are slower on shared memory"),
    ("passes", "the passes between updates"),
];

/// A solve's seconds, in the parts that scale differently.
#[derive(Clone, Copy, Default)]
pub(super) struct TimeBreakdown {
    /// The time in which only one thread worked.
    one_thread: f64,
    /// The parallel time in the update stage.
    parallel_updates: f64,
    /// The parallel time in all other stages.
    parallel_passes: f64,
    /// The whole time in the update stage.
    updates: f64,
    elapsed: f64,
    /// The nonzeros that the updates read.
    nonzeros: f64,
}

impl TimeBreakdown {
    /// Sums the stages of one solve or of several.
    pub(super) fn of<'a>(stages: impl IntoIterator<Item = &'a StageReport>) -> Self {
        let mut parts = Self::default();
        for stage in stages {
            let elapsed = stage.time.as_secs_f64();
            let one_thread = stage.one_thread_time.as_secs_f64();
            parts.elapsed += elapsed;
            parts.one_thread += one_thread;
            if stage.name == "updates" {
                parts.parallel_updates += elapsed - one_thread;
                parts.updates += elapsed;
                parts.nonzeros += stage.nonzeros as f64;
            } else {
                parts.parallel_passes += elapsed - one_thread;
            }
        }
        parts
    }

    /// Each cause's fraction of the time lost, T − T_serial/workers; `None` if no time is lost.
    /// `barrier_share` is the fraction of the update time spent at barriers.
    pub(super) fn losses(
        &self,
        serial: &Self,
        workers: usize,
        barrier_share: f64,
    ) -> Option<Losses> {
        let workers = workers as f64;
        let working = (1.0 - barrier_share) * self.parallel_updates;
        let needed = (serial.nonzeros / self.nonzeros).min(1.0);
        // The one-thread time is assumed to be the same in serial mode.
        let ideal = |serial: f64, one_thread: f64| (serial - one_thread).max(0.0) / workers;
        let seconds = [
            self.one_thread * (1.0 - 1.0 / workers),
            working * (1.0 - needed),
            self.parallel_updates - working,
            working * needed - ideal(serial.updates, self.updates - self.parallel_updates),
            self.parallel_passes
                - ideal(
                    serial.elapsed - serial.updates,
                    self.elapsed - self.updates - self.parallel_passes,
                ),
        ]
        .map(|seconds| seconds.max(0.0));
        let total: f64 = seconds.iter().sum();
        (workers > 1.0 && total > 0.0).then(|| Losses(seconds.map(|part| part / total)))
    }
}

/// The fraction of the lost time due to each of [`CAUSES`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Losses(pub [f64; CAUSES.len()]);

impl Losses {
    /// The largest cause, and the next unless that is small.
    pub(super) fn in_words(&self) -> String {
        let mut causes = Vec::from_iter(self.0.into_iter().zip(CAUSES));
        causes.sort_by(|a, b| b.0.total_cmp(&a.0));
        let [(first, (_, cause)), (second, (_, next))] = [causes[0], causes[1]];
        let words = format!("{cause} ({:.0}% of the time lost)", 100.0 * first);
        if second < 0.1 {
            words
        } else {
            format!("{words}, then by {next} ({:.0}%)", 100.0 * second)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_causes_divide_the_time_beyond_a_perfect_speed_up() {
        let serial = TimeBreakdown {
            elapsed: 12.0,
            updates: 8.0,
            nonzeros: 100.0,
            ..TimeBreakdown::default()
        };
        // On 4 workers 3 s would be perfect, so 10 s are lost.
        let parallel = TimeBreakdown {
            one_thread: 2.0,
            parallel_updates: 10.0,
            parallel_passes: 1.0,
            updates: 10.0,
            elapsed: 13.0,
            nonzeros: 200.0,
        };
        let losses = parallel.losses(&serial, 4, 0.25).unwrap();
        assert_eq!(losses, Losses([0.15, 0.375, 0.25, 0.175, 0.05]));
        assert_eq!(
            losses.in_words(),
            "needing more updates than serial mode (38% of the time lost), then by waiting at barriers (25%)"
        );
        assert_eq!(parallel.losses(&serial, 1, 0.0), None);
    }
}
