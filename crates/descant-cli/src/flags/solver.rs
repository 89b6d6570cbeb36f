//! When to stop, where to pin, and which method to run.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::Result;
use clap::{Args, ValueEnum};
use descant::{Algorithm, Form, Method, Mode, Pinning, Sampling, Settings, Stepsizes};

use super::parsers::{algorithm, at_least_one, nonnegative, positive, set_if_given};
use crate::exit::refuse_if;

/// Declares a flag's values, and their conversion to the library's variants of the same names.
macro_rules! names {
    ($name:ident for $target:ident: $($variant:ident),+) => {
        #[derive(Clone, Copy, PartialEq, ValueEnum)]
        pub enum $name { $($variant),+ }

        impl From<$name> for $target {
            fn from(name: $name) -> Self {
                match name { $($name::$variant => Self::$variant),+ }
            }
        }
    };
}

names!(ModeName for Mode: Auto, Async, Sync, Serial);
names!(MethodName for Method: Approx, Cd, Alpha, Gradient, AcceleratedGradient);
names!(FormName for Form: Auto, Primal, Dual);
names!(PinningName for Pinning: Compact, Spread);

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum SamplingName {
    Independent,
    Nice,
    Importance,
    Shuffled,
    Cyclic,
}

#[derive(Clone, Copy, ValueEnum)]
enum StepsizesName {
    Fr,
    Rt,
    Nc,
}

/// Thread limits for reading the data and for building the problem. `None` means all cores.
#[derive(Clone, Copy, Default)]
pub struct Threads {
    pub reading: Option<usize>,
    pub solving: Option<usize>,
}

/// The mode and thread count of a single run; `bench` takes lists instead.
#[derive(Args)]
#[command(next_help_heading = "Threads")]
pub struct ThreadFlags {
    /// How the workers share the work
    #[arg(long, value_enum, default_value = "auto")]
    pub mode: ModeName,
    /// The number of workers [default: the cores that the process may use]
    #[arg(long, value_name = "N", value_parser = at_least_one)]
    pub threads: Option<usize>,
}

impl ThreadFlags {
    /// The thread limits before the run starts. Reading uses all cores unless `--threads` is given.
    pub fn limit(&self) -> Threads {
        Threads {
            reading: self.threads,
            solving: self.threads.or((self.mode == ModeName::Serial).then_some(1)),
        }
    }

    pub fn settings(&self, solver: &SolverFlags) -> Result<Settings> {
        let settings = solver.settings()?.mode(self.mode.into());
        Ok(set_if_given(settings, self.threads.or(solver.listed_cores()), Settings::threads))
    }
}

#[derive(Args)]
pub struct SolverFlags {
    /// Stop when the duality gap is this share of the objective
    #[arg(long, default_value = "1e-6", value_parser = nonnegative, allow_hyphen_values = true, help_heading = "Stopping")]
    pub tol: f64,
    /// Stop after K times as many updates as there are coordinates
    #[arg(long, value_name = "K", value_parser = nonnegative, allow_hyphen_values = true, help_heading = "Stopping")]
    max_epochs: Option<f64>,
    /// Stop after S seconds of solving [default: no limit; in bench, 60 for each solve]
    #[arg(long, value_name = "S", value_parser = nonnegative, allow_hyphen_values = true, help_heading = "Stopping")]
    pub max_seconds: Option<f64>,

    /// Fill one socket before the next, or take the sockets in turn [default: compact]
    #[arg(long, value_enum, conflicts_with_all = ["cores", "no_pin"], help_heading = "Threads")]
    pin: Option<PinningName>,
    /// Pin the workers to these logical processors, such as 0,2,8-11
    #[arg(long, value_name = "LIST", value_parser = core_list, conflicts_with = "no_pin", help_heading = "Threads")]
    cores: Option<CoreList>,
    /// Do not pin the workers
    #[arg(long, help_heading = "Threads")]
    no_pin: bool,
    /// The seed of every random choice
    #[arg(long, value_name = "N", default_value_t = 0, help_heading = "Threads")]
    pub seed: u64,

    #[command(flatten)]
    pub method: MethodFlags,
}

#[derive(Args)]
#[command(next_help_heading = "Method (for research; the defaults are the fastest)")]
pub struct MethodFlags {
    /// The member of the family to run
    #[arg(long, value_enum, default_value = "approx")]
    method: MethodName,
    /// Solve for the columns' coefficients or the rows' multipliers
    #[arg(long, value_enum, default_value = "auto")]
    pub form: FormName,
    /// Use this algorithm, whatever the estimated costs [default: the cheapest]
    #[arg(long, value_name = "NAME", value_parser = algorithm())]
    algorithm: Option<Algorithm>,
    /// How coordinates are drawn [default: shuffled; with --plain, independent if async and else nice]
    #[arg(long, value_enum)]
    sampling: Option<SamplingName>,
    /// Importance sampling draws in proportion to L^A [default: 1/3 with momentum, else 1/2]
    #[arg(long, value_name = "A", value_parser = nonnegative)]
    importance_power: Option<f64>,
    /// Draw in proportion to these numbers, one a line for each coordinate or block
    #[arg(long, value_name = "FILE", conflicts_with_all = ["sampling", "shrinking"])]
    pub sampling_weights: Option<PathBuf>,
    /// After five epochs, draw from the nonzero coordinates with probability Q; for --method cd
    #[arg(long, value_name = "Q", value_parser = nonnegative, conflicts_with = "sampling")]
    shrinking: Option<f64>,
    /// The number of coordinates in a step
    #[arg(long, value_name = "N", value_parser = at_least_one)]
    tau: Option<usize>,
    /// Those of Fercoq-Richtárik, Richtárik-Takáč or Necoara-Clipici [default: fr]
    #[arg(long, value_enum)]
    stepsizes: Option<StepsizesName>,
    /// Run the method just as its paper states it
    #[arg(long)]
    pub plain: bool,
    /// The width over which a loss with a kink is smoothed [default: from --tol if --plain]
    #[arg(long, value_name = "MU", value_parser = positive)]
    smoothing: Option<f64>,
}

#[derive(Clone)]
struct CoreList(Vec<usize>);

fn core_list(text: &str) -> Result<CoreList, String> {
    let range = |part: &str| {
        let (first, last) = part.split_once('-').unwrap_or((part, part));
        let (first, last): (u16, u16) = (first.trim().parse().ok()?, last.trim().parse().ok()?);
        (first <= last).then_some(usize::from(first)..=usize::from(last))
    };
    let ranges: Option<Vec<_>> = text.split(',').map(range).collect();
    let ranges = ranges.ok_or("expected numbers and ranges, such as 0,2,8-11")?;
    Ok(CoreList(ranges.into_iter().flatten().collect()))
}

impl SolverFlags {
    pub fn settings(&self) -> Result<Settings> {
        let method = &self.method;
        let pinning = match &self.cores {
            _ if self.no_pin => Pinning::None,
            Some(CoreList(cores)) => Pinning::Cores(cores.clone()),
            None => self.pin.map(Pinning::from).unwrap_or_default(),
        };
        let stepsizes = method.stepsizes.map(|name| match name {
            StepsizesName::Fr => Stepsizes::FercoqRichtarik,
            StepsizesName::Rt => Stepsizes::RichtarikTakac,
            StepsizesName::Nc => Stepsizes::NecoaraClipici,
        });
        let mut settings = Settings::default().tol(self.tol).seed(self.seed).pinning(pinning);
        settings =
            settings.method(method.method.into()).form(method.form.into()).plain(method.plain);
        settings = set_if_given(settings, method.algorithm, Settings::algorithm);
        settings = set_if_given(settings, self.max_epochs, Settings::max_epochs);
        settings = set_if_given(settings, self.max_time(), Settings::max_time);
        settings = set_if_given(settings, method.sampling()?, Settings::sampling);
        settings = set_if_given(settings, method.tau, Settings::tau);
        settings = set_if_given(settings, stepsizes, Settings::stepsizes);
        Ok(set_if_given(settings, method.smoothing, Settings::smoothing))
    }

    pub fn max_time(&self) -> Option<Duration> {
        self.max_seconds.map(|s| Duration::try_from_secs_f64(s).unwrap_or(Duration::MAX))
    }

    /// Sets the time limit to what remains of `--max-seconds`, counted from `began`.
    pub fn with_time_left(&self, began: Instant, settings: Settings) -> Settings {
        let left =
            |time: Duration| time.saturating_sub(began.elapsed()).max(Duration::from_nanos(1));
        set_if_given(settings, self.max_time().map(left), Settings::max_time)
    }

    /// How many cores `--cores` names.
    pub fn listed_cores(&self) -> Option<usize> {
        self.cores.as_ref().map(|CoreList(cores)| cores.len())
    }
}

impl MethodFlags {
    pub fn has_momentum(&self) -> bool {
        matches!(self.method, MethodName::Approx | MethodName::AcceleratedGradient)
    }

    fn sampling(&self) -> Result<Option<Sampling>> {
        let is_stray =
            self.importance_power.is_some() && self.sampling != Some(SamplingName::Importance);
        refuse_if(is_stray, "--importance-power needs --sampling importance")?;
        if let Some(file) = &self.sampling_weights {
            return Ok(Some(Sampling::Weights(
                descant_io::read_nonnegative(file, "probability")?.into(),
            )));
        }
        let named = self.sampling.map(|name| match name {
            SamplingName::Independent => Sampling::Independent,
            SamplingName::Nice => Sampling::Nice,
            SamplingName::Importance => Sampling::Importance { power: self.importance_power },
            SamplingName::Shuffled => Sampling::Shuffled,
            SamplingName::Cyclic => Sampling::Cyclic,
        });
        Ok(named.or(self.shrinking.map(|q| Sampling::Shrinking { q })))
    }
}
