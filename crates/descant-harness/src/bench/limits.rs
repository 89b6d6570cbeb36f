//! Where a run on several workers loses time, against serial mode's time divided among them.

use descant::StageReport;

/// The parts of that loss: a heading, and the words for a sentence.
pub(super) const CAUSES: [(&str, &str); 5] = [
    ("one thread", "work that only one thread does"),
    ("extra work", "needing more updates than serial mode"),
    ("barriers", "waiting at barriers"),
    ("sharing", "updates that are slower on shared memory"),
    ("passes", "the passes between updates"),
];

/// A solve's seconds, in the parts that scale differently.
#[derive(Clone, Copy, Default)]
pub(super) struct Parts {
    alone: f64,
    /// These two leave out what one thread did alone.
    updating: f64,
    passing: f64,
    /// The whole of each.
    all_updating: f64,
    all: f64,
    /// What the updates read.
    nonzeros: f64,
}

impl Parts {
    /// Of one solve, or summed over several.
    pub(super) fn of<'a>(stages: impl IntoIterator<Item = &'a StageReport>) -> Self {
        let mut parts = Self::default();
        for stage in stages {
            let (all, alone) = (stage.time.as_secs_f64(), stage.one_thread_time.as_secs_f64());
            parts.all += all;
            parts.alone += alone;
            if stage.name == "updates" {
                parts.updating += all - alone;
                parts.all_updating += all;
                parts.nonzeros += stage.nonzeros as f64;
            } else {
                parts.passing += all - alone;
            }
        }
        parts
    }

    /// Each cause's share of the time lost; `None` if none is. `barrier_share` is of the updates' time.
    pub(super) fn losses(
        &self,
        serial: &Self,
        workers: usize,
        barrier_share: f64,
    ) -> Option<Losses> {
        let workers = workers as f64;
        let working = (1.0 - barrier_share) * self.updating;
        let needed = (serial.nonzeros / self.nonzeros).min(1.0);
        // What one thread did alone is taken to have lasted as long in serial mode.
        let ideal = |serial: f64, alone: f64| (serial - alone).max(0.0) / workers;
        let seconds = [
            self.alone * (1.0 - 1.0 / workers),
            working * (1.0 - needed),
            self.updating - working,
            working * needed - ideal(serial.all_updating, self.all_updating - self.updating),
            self.passing
                - ideal(
                    serial.all - serial.all_updating,
                    self.all - self.all_updating - self.passing,
                ),
        ]
        .map(|seconds| seconds.max(0.0));
        let total: f64 = seconds.iter().sum();
        (workers > 1.0 && total > 0.0).then(|| Losses(seconds.map(|own| own / total)))
    }
}

/// A share for each of [`CAUSES`].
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
        let serial = Parts { all: 12.0, all_updating: 8.0, nonzeros: 100.0, ..Parts::default() };
        // On 4 workers 3 s would be perfect, so 10 s are lost.
        let own = Parts {
            alone: 2.0,
            updating: 10.0,
            passing: 1.0,
            all_updating: 10.0,
            all: 13.0,
            nonzeros: 200.0,
        };
        let losses = own.losses(&serial, 4, 0.25).unwrap();
        assert_eq!(losses, Losses([0.15, 0.375, 0.25, 0.175, 0.05]));
        assert_eq!(
            losses.in_words(),
            "needing more updates than serial mode (38% of the time lost), then by waiting at barriers (25%)"
        );
        assert_eq!(own.losses(&serial, 1, 0.0), None);
    }
}
