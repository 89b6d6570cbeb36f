//! One rank's part of the problem, and the way between its coefficients and the whole's.

use std::process::ExitCode;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use descant::ranks::Ranks;
use descant::{Form, Predictor, Problem};
use descant_cli::commands::blank;
use descant_cli::commands::solve::Arguments;
use descant_cli::exit::refuse_if;
use descant_cli::flags::Labelled;
use descant_io::{Dataset, ModelFile};

use crate::partition::Partition;
use crate::shuffle::{self, Entry};
use crate::world::World;

/// How the whole problem lies across the ranks.
pub struct Spread<'a> {
    world: &'a World,
    partition: Partition,
    /// Whether the coordinates are the data's rows.
    is_dual: bool,
    pub rows: usize,
    /// The whole problem's model file, with zeros for coefficients.
    pub blank: ModelFile,
    pub read_at: Instant,
}

fn read(arguments: &Arguments, world: &World) -> Result<(Dataset, Labelled, Option<Vec<f64>>)> {
    let Arguments { path, problem: flags, .. } = arguments;
    let mut data =
        descant_io::read_share(path, &arguments.data.options(), world.rank(), world.count())?;
    let labelled =
        flags.targets(&data.targets.take().context("there are no targets")?, &[], path)?;
    refuse_if(labelled.classes.len() > 2, "several ranks cannot take more than two classes")?;
    let weights = flags.weights(&data)?;
    let has_weight = weights.as_ref().is_none_or(|weights| weights.iter().any(|&w| w > 0.0));
    ensure!(has_weight, "every weight is 0");
    Ok((data, labelled, weights))
}

/// Reads this rank's share of the lines, and trades entries with the others.
pub fn load<'a>(
    arguments: &Arguments,
    form: Form,
    world: &'a World,
) -> Result<(Problem, Spread<'a>), ExitCode> {
    let (Dataset { matrix: parsed, index_base: own_base, .. }, labelled, weights) =
        world.agree(read(arguments, world))?;
    let (rows, is_dual, flags) = (parsed.rows(), form == Form::Dual, &arguments.problem);
    // An index 0 in any rank's lines makes the whole file count from 0.
    let index_base = world.each(&[own_base]).into_iter().min().unwrap_or(own_base);
    let shift = own_base - index_base;
    let shapes = world.each(
        &[rows, parsed.cols() + shift as usize * usize::from(parsed.cols() > 0)]
            .map(|size| size as u64),
    );
    let columns = shapes.chunks(2).map(|shape| shape[1] as usize).max().unwrap_or(0);
    world.agree(
        match () {
            () if shapes.chunks(2).any(|shape| shape[0] != rows as u64) => {
                Err(anyhow::anyhow!("the ranks found different numbers of rows"))
            }
            () if columns == 0 => Err(anyhow::anyhow!("found no columns")),
            () => Ok(()),
        }
        .with_context(|| arguments.path.display().to_string()),
    )?;

    let entry = |row: u32, column: u32, a: f64| -> Entry {
        if is_dual { (row, column + shift, a) } else { (column + shift, row, a) }
    };
    let (coordinates, height) = if is_dual { (rows, columns) } else { (columns, rows) };
    let partition = shuffle::partition(
        parsed.iter().map(|(&a, (row, column))| entry(row, column, a)),
        coordinates,
        world,
    );
    let own = shuffle::shuffle(parsed, entry, &partition, height, world);
    let (read_at, labels) = (Instant::now(), labelled.labels());

    let Labelled { mut targets, classes, .. } = labelled;
    if let Some(&(_, larger)) = classes.last() {
        targets.iter_mut().for_each(|target| *target = if *target == larger { 1.0 } else { -1.0 });
    }
    let builder = if is_dual {
        let own_rows =
            || (0..partition.places()).map(|place| partition.coordinate(world.rank(), place));
        let weight = |row: usize| weights.as_ref().map_or(1.0, |weights| weights[row]);
        let builder = flags.builder(
            own.transpose_into(),
            own_rows().map(|row| row.map_or(1.0, |row| targets[row])).collect(),
        );
        builder.weights(Vec::from_iter(own_rows().map(|row| row.map_or(0.0, weight))))
    } else {
        weights
            .into_iter()
            .fold(flags.builder(own, targets), |builder, weights| builder.weights(weights))
    };
    let built = builder.of_one_rank().build().with_context(|| {
        format!("{}, in the part of rank {}", arguments.path.display(), world.rank())
    });
    let problem = world.agree(built)?;
    let mut blank = world.agree(blank(flags, &problem, columns, labels))?;
    blank.index_base = index_base;
    Ok((problem, Spread { world, partition, is_dual, rows, blank, read_at }))
}

impl Spread<'_> {
    /// This rank's part of the whole problem's predictor.
    pub fn split(&self, whole: &Predictor) -> descant::Result<Predictor> {
        let (partition, rank) = (&self.partition, self.world.rank());
        if self.is_dual {
            let own = |all: &[f64]| {
                (0..partition.places())
                    .map(|place| partition.coordinate(rank, place).map_or(0.0, |row| all[row]))
                    .collect()
            };
            return Ok(whole.clone().with_multipliers(whole.multipliers().map(own)));
        }
        let homes = whole.nonzeros().map(|(column, x)| (partition.home(column as u32), x));
        Predictor::new(
            partition.places(),
            homes.filter(|((owner, _), _)| *owner == rank).map(|((_, place), x)| (place, x)),
            0.0,
        )
    }

    /// On rank 0, the whole problem's predictor from all ranks' parts.
    pub fn join(&self, own: &Predictor) -> descant::Result<Predictor> {
        let whole = |(place, x): (usize, f64)| {
            Some((self.partition.coordinate(self.world.rank(), place)?, x))
        };
        if !self.is_dual {
            let all = self.world.collect(&Vec::from_iter(own.nonzeros().filter_map(whole)));
            return Predictor::new(self.blank.model.columns(), all, 0.0);
        }
        let listed = own.multipliers().unwrap_or_default().iter().copied().enumerate();
        let all = self
            .world
            .collect(&Vec::from_iter(listed.filter(|&(_, y)| y != 0.0).filter_map(whole)));
        let mut multipliers = vec![0.0; self.rows];
        all.into_iter().for_each(|(row, y)| multipliers[row] = y);
        Ok(own.clone().with_multipliers(Some(multipliers)))
    }
}
