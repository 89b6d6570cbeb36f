//! The traits of the public types. The compiler checks these, so there is nothing to run.

use std::error::Error;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::str::FromStr;

use descant::custom::{Certifier, ConvexSet, Coordinate, CustomProblem, Point, Row, Verdict};
use descant::{
    ClassWeights, Core, CustomLoss, CustomPenalty, Fit, Form, Grid, Headway, HeldOut, Layout, Loss,
    Method, Mode, Model, Path, PathPoint, Penalty, Pinning, Predictor, Probes, Problem,
    ProblemBuilder, Progress, ProgressFeed, Sampling, Settings, SharedSolver, Snapshot, Solution,
    Split, Status, Stepsizes, Structure, Topology, WorkerReport,
};
use descant_apps::linear::LeastNorm;
use descant_apps::programs::Bracket;
use descant_apps::semidefinite::{LeastSquares, Nearest};
use descant_apps::submodular::{ConcaveOfCardinality, Minimum, Submodular, Sum};
use descant_harness::bench::{Percentiles, Report, Run, Sweep};
use descant_harness::generate::{self, Instance, Kind, Recipe};
use descant_harness::machine::{Hop, Machine};
use descant_io::{
    Batch, Classes, Dataset, ErrorKind, Format, Mismatch, ModelFile, Network, Outcome, OutputFile,
    ReadOptions, Statement, Targets,
};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// Each type has these traits, and may be shared between threads.
macro_rules! have {
    ([$($bounds:tt)*] $($type:ty),+) => {
        const _: () = {
            const fn check<T: ?Sized + Send + Sync + $($bounds)*>() {}
            $(check::<$type>();)+
        };
    };
}

have!([Copy + Debug + Eq] Core, Form, Layout, Method, Mode, Penalty, Status, Stepsizes);
have!([Copy + Debug + Eq] WorkerReport, ErrorKind);
have!([Copy + Debug + Eq + Hash + Display + FromStr] Format, Kind);
have!([Copy + Debug + PartialEq] Coordinate, Progress, Row, Structure);
have!([Copy] Point<'static>);
have!([Clone + Debug + Eq] Pinning, Split, Classes, Mismatch);
have!([Clone + Debug + PartialEq] ClassWeights, Grid, HeldOut, Predictor, Sampling);
have!([Clone + Debug + PartialEq] Network, Instance, Recipe, descant::Error);
have!([Clone + Debug] Fit, Headway, Loss, Model, Path, PathPoint, Probes, Problem, Settings);
have!([Clone + Debug] SharedSolver, Snapshot, Solution, Topology, Verdict);
have!([Clone + Debug] Dataset, ModelFile, OutputFile, descant_io::Error);
have!([Clone + Debug] Bracket, ConcaveOfCardinality, LeastNorm, LeastSquares, Minimum, Nearest);
have!([Clone + Debug + Default] Mismatch, ReadOptions, Targets, Sweep);
have!([Clone + Debug + Serialize] Hop, Machine, Percentiles, Report, Run);
have!([Clone + Debug + Default + PartialEq + Serialize + DeserializeOwned] Outcome, Statement);
have!([Clone] Sum);
have!([Debug] Batch, ProgressFeed);
have!([Sized] CustomProblem, ProblemBuilder);
have!([Error + 'static] descant::Error, descant_io::Error, generate::Error);
have!([UnwindSafe + RefUnwindSafe] Predictor, Settings, Snapshot, Solution, Dataset);
have!(['static] dyn Certifier, dyn ConvexSet, dyn CustomLoss, dyn CustomPenalty, dyn Submodular);
