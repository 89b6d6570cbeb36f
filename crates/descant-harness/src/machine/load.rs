//! CPU time from Linux's `/proc`, to detect other load. Other systems give `None`.

use std::fs::read_to_string;

use descant::Topology;

/// A tick is 10 ms, so an interval of fewer ticks than this is too short to measure other load.
const MIN_TICKS: u64 = 20;

/// Clock ticks since boot, summed over the processors in the affinity mask.
#[derive(Clone, Copy, Default)]
pub(crate) struct Ticks {
    processors: u64,
    all: u64,
    /// Ticks taken by a hypervisor.
    stolen: u64,
    /// Ticks spent running any program.
    busy: u64,
    /// Ticks spent running this process.
    this_process: u64,
}

impl Ticks {
    pub(crate) fn now() -> Option<Self> {
        let ids = Vec::from_iter(Topology::detect().cores().iter().map(|core| core.id));
        let [system, process] =
            ["/proc/stat", "/proc/self/stat"].map(|path| read_to_string(path).ok());
        Self::parse(&system?, &process?, &ids)
    }

    fn parse(system: &str, process: &str, ids: &[usize]) -> Option<Self> {
        // The program's name, in brackets, may hold anything.
        let [user, kernel] = parse_fields(process.rsplit_once(')')?.1.split_whitespace().skip(11))?;
        let mut ticks = Self { this_process: user + kernel, ..Self::default() };
        for mut words in system.lines().map(str::split_whitespace) {
            let id = words.next().and_then(|name| name.strip_prefix("cpu")?.parse().ok());
            if id.is_some_and(|id| ids.contains(&id)) {
                // The later fields, for guests, are already counted in `user` and `nice`.
                let all @ [user, nice, kernel, _, _, _, _, stolen] = parse_fields(words)?;
                ticks.processors += 1;
                ticks.all += all.iter().sum::<u64>();
                ticks.stolen += stolen;
                ticks.busy += user + nice + kernel;
            }
        }
        Some(ticks)
    }

    pub(crate) fn stolen_share_since(self, earlier: Self) -> Option<f64> {
        (self.all > earlier.all).then(|| {
            self.stolen.saturating_sub(earlier.stolen) as f64 / (self.all - earlier.all) as f64
        })
    }

    /// How many processors other programs kept busy, on average.
    pub(crate) fn other_cores_since(self, earlier: Self) -> Option<f64> {
        let elapsed = self.all.checked_sub(earlier.all)?.checked_div(self.processors)?;
        let others =
            (self.busy + earlier.this_process).saturating_sub(earlier.busy + self.this_process);
        (elapsed >= MIN_TICKS).then(|| others as f64 / elapsed as f64)
    }
}

fn parse_fields<'a, const N: usize>(words: impl Iterator<Item = &'a str>) -> Option<[u64; N]> {
    words.take(N).map(|word| word.parse().ok()).collect::<Option<Vec<u64>>>()?.try_into().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn others_are_what_the_masks_processors_ran_beside_this_program() {
        let ticks = |system: &str, user: u64| {
            let process = format!("7 (a) b) R 1 1 1 0 -1 0 0 0 0 0 {user} 2 0 0");
            Ticks::parse(system, &process, &[0, 2]).unwrap()
        };
        let earlier = ticks(
            "cpu  9 9 9 9 9 9 9 9\ncpu0 10 0 0 50 0 0 0 5 9 9\ncpu1 0 0 0 0 0 0 0 0\ncpu2 0 0 0 0 0 0 0 0",
            3,
        );
        let later = ticks(
            "cpu  9 9 9 9 9 9 9 9\ncpu0 70 0 0 65 0 0 0 30 99 9\ncpu1 100 0 0 0 0 0 0 0\ncpu2 20 30 10 15 0 0 0 25",
            73,
        );
        assert_eq!(later.stolen_share_since(earlier), Some(0.25));
        assert_eq!(later.other_cores_since(earlier), Some(0.5));
        assert_eq!(later.other_cores_since(later), None);
    }
}
