//! The coordinates worth updating: those that are free to move, and the worst violators among
//! those that are inactive, on a kink or a bound.

use std::ops::Range;
use std::sync::Arc;

use crate::formulation::form::Formulation;
use crate::formulation::point::Evaluation;
use crate::linalg::blocks::Blocks;
use crate::parallel::pages;
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;
use crate::problem::penalty::group::{self, Member};
use crate::problem::penalty::table::Bounds;
use crate::tuning::values::tuning;

pub(crate) struct WorkingSet {
    /// Ascending.
    pub coordinates: Arc<[u32]>,
    pub gradient: Vec<f64>,
    pub blocks: Option<Blocks>,
    pub is_settled: bool,
}

impl WorkingSet {
    /// Every unit that has a nonzero column, screened or not. Ranks keep their empty columns too,
    /// so that all have as many.
    pub(crate) fn whole(form: &Formulation, at: &Evaluation, team: &dyn Team) -> Self {
        let is_kept =
            |unit: &Range<usize>| team.is_distributed() || has_entries(form, unit.clone());
        let units = (0..form.units()).map(|unit| form.unit(unit)).filter(is_kept);
        let (_, gradient) = form.matrix.correlate(&at.slopes, |_| true, team);
        Self::of(form, units, |i| (i as u32, gradient[i]), true)
    }

    pub(crate) fn choose(
        form: &Formulation,
        at: &Evaluation,
        is_first: bool,
        team: &dyn Team,
    ) -> Self {
        let (_stage, tuning) = (team.enter(Stage::WorkingSet), tuning());
        if !tuning.working_sets {
            return Self::whole(form, at, team);
        }
        // Units are ranges of places in `at.unscreened`. With blocks, no coordinate is screened.
        let units = form.blocks.as_ref().map_or(at.unscreened.len(), |blocks| blocks.len());
        let Partition { mut free, mut inactive, violators, nonzero } =
            Partition::new(form, &at.point, at);
        let opening = (tuning.opening_share * form.units() as f64)
            .min(tuning.opening_row_share * form.matrix.height() as f64);
        let room = match () {
            () if is_first && form.side.opens_with_all_units() => units,
            () if tuning.wide_opening => nonzero.max(opening as usize),
            () => nonzero,
        };
        let spare =
            if tuning.spare_units { (tuning.spare_share * free.len() as f64) as usize } else { 0 };
        let wanted = violators + spare.max(tuning.least_newcomers);
        let newcomers = room.max(tuning.least_newcomers).min(wanted).min(inactive.len());
        if newcomers < inactive.len() {
            inactive.select_nth_unstable_by(newcomers, |a, b| b.0.total_cmp(&a.0));
        }
        let is_settled = newcomers == inactive.len()
            || violators as f64 <= tuning.settled_share * free.len() as f64;
        free.extend(inactive[..newcomers].iter().map(|&(_, unit)| unit));
        free.sort_unstable();
        // Each rank fills its set up to the largest with its last coordinate, which is empty.
        free.resize(team.most(free.len() as f64) as usize, units as u32);
        let padding = (at.point.len() as u32 - 1, 0.0);
        let entry =
            |place: usize| at.unscreened.get(place).map_or(padding, |&i| (i, at.gradient[place]));
        Self::of(
            form,
            free.iter().map(|&unit| form.unit(unit as usize)),
            entry,
            !team.any(!is_settled),
        )
    }

    fn of(
        form: &Formulation,
        units: impl Iterator<Item = Range<usize>>,
        entry: impl Fn(usize) -> (u32, f64),
        is_settled: bool,
    ) -> Self {
        let mut blocks = form.blocks.as_ref().map(|_| Blocks::from_lengths([]));
        let units =
            units.inspect(|unit| blocks.iter_mut().for_each(|blocks| blocks.push(unit.len())));
        let (coordinates, gradient): (Vec<u32>, _) = units.flatten().map(entry).unzip();
        Self { coordinates: coordinates.into(), gradient, blocks, is_settled }
    }
}

/// The unscreened units, sorted into those that are free and those that are inactive.
#[derive(Default)]
struct Partition {
    free: Vec<u32>,
    /// Each with its excess over its column's norm, squared but keeping its sign.
    inactive: Vec<(f64, u32)>,
    /// How many of them have a positive excess.
    violators: usize,
    nonzero: usize,
}

impl Partition {
    fn new(form: &Formulation, point: &[f64], at: &Evaluation) -> Self {
        let mut partition =
            Self { inactive: pages::with_capacity(at.unscreened.len()), ..Self::default() };
        if let Some(blocks) = &form.blocks {
            let mut members = Vec::new();
            for (unit, block) in blocks.iter().enumerate() {
                let excess = block_excess(
                    form,
                    point,
                    block.clone(),
                    &at.gradient[block.clone()],
                    &mut members,
                );
                let is_nonzero = point[block.clone()].iter().any(|&x| x != 0.0);
                partition.add(unit, excess, form.squares[block].iter().sum(), is_nonzero);
            }
            return partition;
        }
        let is_open = |bounds: Bounds| bounds.lower < 0.0 && bounds.upper > 0.0;
        let lasso = form.terms.penalties().filter(|penalties| penalties.bounds.all(is_open));
        for (place, (&i, &gradient)) in at.unscreened.iter().zip(&at.gradient).enumerate() {
            let (i, x) = (i as usize, point[i as usize]);
            // Nearly every coordinate of a wide Lasso takes this short cut.
            let l1 = lasso.filter(|_| x == 0.0).map_or(0.0, |penalties| penalties.l1_of(i));
            let excess = if l1 > 0.0 {
                Some(gradient.abs() - l1)
            } else {
                form.term(i).excess_at_kink(x, gradient)
            };
            partition.add(place, excess, form.squares[i], x != 0.0);
        }
        partition
    }

    #[inline(always)]
    fn add(&mut self, unit: usize, excess: Option<f64>, square: f64, is_nonzero: bool) {
        self.nonzero += usize::from(is_nonzero);
        match excess {
            _ if square == 0.0 => {}
            Some(excess) => {
                self.violators += usize::from(excess > 0.0);
                self.inactive.push((excess * excess.abs() / square, unit as u32));
            }
            None => self.free.push(unit as u32),
        }
    }
}

fn has_entries(form: &Formulation, coordinates: Range<usize>) -> bool {
    form.squares[coordinates].iter().any(|&square| square > 0.0)
}

/// How far the gradient exceeds what holds a unit at rest; `None` if the unit is not at rest.
fn block_excess(
    form: &Formulation,
    point: &[f64],
    coordinates: Range<usize>,
    gradient: &[f64],
    members: &mut Vec<Member>,
) -> Option<f64> {
    let weight = form.objective.penalties.group_weight(coordinates.start);
    let mut pairs = coordinates.clone().zip(gradient);
    if weight == 0.0 {
        let most = |most: f64, (i, &g)| Some(most.max(form.term(i).excess_at_kink(point[i], g)?));
        return pairs.try_fold(f64::NEG_INFINITY, most);
    }
    point[coordinates].iter().all(|&x| x == 0.0).then(|| {
        members.clear();
        members.extend(pairs.map(|(i, g)| Member::new(&form.term(i), -g, 0.0)));
        group::excess_at_zero(members) - weight
    })
}
