//! Working-set selection: all free coordinates, plus the inactive ones (those at a kink or a bound)
//! that most violate their optimality conditions.
//!
//! A unit is a coordinate or a block. Inactive units are ranked by violation/‖column‖, using a
//! histogram with logarithmic buckets in place of a sort.

use std::ops::Range;
use std::sync::Arc;

use crate::formulation::form::Formulation;
use crate::formulation::point::Evaluation;
use crate::linalg::blocks::Blocks;
use crate::parallel::ranges::filtered;
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;
use crate::problem::penalty::bounds::Bounds;
use crate::problem::penalty::group::{self, Member};
use crate::tuning::values::tuning;

/// The top bucket holds the free units, and the bottom one those with an all-zero column.
const FREE: u16 = BUCKETS as u16 - 1;
const EMPTY: u16 = 0;
/// The number of buckets: eight per power of two from 2⁻¹²⁸ to 2¹²⁸, for each sign.
const BUCKETS: usize = 1 << 12;

pub(crate) struct WorkingSet {
    /// The coordinates in the set, ascending.
    pub coordinates: Arc<Vec<u32>>,
    pub gradient: Vec<f64>,
    pub blocks: Option<Blocks>,
    /// The number of nonzeros in the set's columns.
    pub nonzeros: usize,
    /// Whether few violators remain, so that the set is unlikely to change much.
    pub is_settled: bool,
}

impl WorkingSet {
    /// The set of all units with a nonzero column, screened or not. In a distributed run empty
    /// columns are kept too, so that all ranks have sets of equal size.
    pub(crate) fn whole(form: &Formulation, at: &Evaluation, team: &dyn Team) -> Self {
        let is_distributed = team.is_distributed();
        let units =
            team.filter(form.units(), |unit| is_distributed || has_entries(form, form.unit(unit)));
        let (all, gradient) = form.matrix.rmatvec_where(&at.slopes, |_| true, team);
        Self::of(form, units, &all, &gradient, true, team)
    }

    pub(crate) fn choose(
        form: &Formulation,
        at: &Evaluation,
        is_first: bool,
        team: &dyn Team,
    ) -> Self {
        let (_stage, tuning) = (team.enter(Stage::WorkingSet), tuning());
        if !tuning.working_sets && form.linear.is_none() {
            return Self::whole(form, at, team);
        }
        // Units are ranges of places in `at.unscreened`. With blocks, no coordinate is screened.
        let units = form.blocks.as_ref().map_or(at.unscreened.len(), |blocks| blocks.len());
        let parts =
            team.map(team.shares(units, 4 * units), |units| Histogram::new(form, at, units));
        let counts: Vec<usize> = (0..BUCKETS)
            .map(|bucket| parts.iter().map(|part| part.counts[bucket] as usize).sum())
            .collect();
        let (free, nonzero) =
            (counts[usize::from(FREE)], parts.iter().map(|part| part.nonzero).sum::<usize>());
        let violators: usize = parts.iter().map(|part| part.violators).sum();
        let inactive = units - free - counts[usize::from(EMPTY)];
        let opening = (tuning.opening_share * form.units() as f64)
            .min(tuning.opening_row_share * form.matrix.height() as f64);
        let room = match () {
            () if is_first && form.side.opens_with_all_units() => units,
            () if tuning.wide_opening => nonzero.max(opening as usize),
            () => nonzero,
        };

        // Each constraint can need a coordinate of its own. A violator may be held by a row's multiplier
        // without ever moving, and may pull its neighbours along if it does.
        let for_rows = form
            .linear
            .as_ref()
            .map_or(0, |linear| 2 * (linear.constraints + violators.min(linear.rows.len())));
        let newcomers = room.max(tuning.least_newcomers).min(violators + tuning.least_newcomers);
        let newcomers = newcomers.max(for_rows).min(inactive);
        let is_settled =
            newcomers == inactive || violators as f64 <= tuning.settled_share * free as f64;

        // Find the lowest bucket that is admitted, and how many of its units fit.
        let (mut last, mut left) = (usize::from(FREE), free + newcomers);
        while counts[last] < left {
            (last, left) = (last - 1, left - counts[last]);
        }
        let quota = |part: &Histogram| {
            let taken = left.min(part.counts[last] as usize);
            left -= taken;
            taken
        };
        let quotas: Vec<usize> = parts.iter().map(quota).collect();
        let mut chosen = team.concat(
            team.map(parts.iter().zip(quotas), |(part, quota)| part.chosen(last as u16, quota)),
        );
        // Each rank fills its set up to the largest with its last coordinate, which is empty.
        chosen.resize(team.max_over_ranks(chosen.len() as f64) as usize, units as u32);
        Self::of(form, chosen, &at.unscreened, &at.gradient, !team.any(!is_settled), team)
    }

    /// Builds the set from `units`, which index into `listed` and `gradient`. An index past their
    /// end is padding, and stands for the matrix's last coordinate.
    pub(super) fn of(
        form: &Formulation,
        units: Vec<u32>,
        listed: &[u32],
        gradient: &[f64],
        is_settled: bool,
        team: &dyn Team,
    ) -> Self {
        let each = || units.iter().map(|&unit| form.unit(unit as usize));
        let blocks =
            form.blocks.as_ref().map(|_| Blocks::from_lengths(each().map(|unit| unit.len())));
        let places = if blocks.is_some() {
            each().flatten().map(|place| place as u32).collect()
        } else {
            units
        };
        let last = form.matrix.width() as u32 - 1;
        let coordinates = team
            .tabulate(places.len(), |k| listed.get(places[k] as usize).copied().unwrap_or(last));
        let gradient = team
            .tabulate(places.len(), |k| gradient.get(places[k] as usize).copied().unwrap_or(0.0));
        Self {
            nonzeros: form.matrix.nonzeros_in(&coordinates, team),
            coordinates: coordinates.into(),
            gradient,
            blocks,
            is_settled,
        }
    }
}

/// The buckets of one thread's range of units.
struct Histogram {
    first: usize,
    buckets: Vec<u16>,
    /// The number of units in each bucket.
    counts: Vec<u32>,
    /// The number of units that violate their optimality condition.
    violators: usize,
    nonzero: usize,
}

impl Histogram {
    fn new(form: &Formulation, at: &Evaluation, units: Range<usize>) -> Self {
        let (first, buckets) = (units.start, Vec::with_capacity(units.len()));
        let mut histogram =
            Self { first, buckets, counts: vec![0; BUCKETS], violators: 0, nonzero: 0 };
        if form.blocks.is_some() {
            let mut members = Vec::new();
            for block in units.map(|unit| form.unit(unit)) {
                let gradient = &at.gradient[block.clone()];
                let excess = block_excess(form, &at.point, block.clone(), gradient, &mut members);
                let is_nonzero = at.point[block.clone()].iter().any(|&x| x != 0.0);
                histogram.add(excess, form.squares[block].iter().sum(), is_nonzero);
            }
            return histogram;
        }
        let is_open = |bounds: Bounds| bounds.lower < 0.0 && bounds.upper > 0.0;
        let lasso = form.terms.penalties().filter(|penalties| penalties.bounds.all(is_open));
        for (&i, &gradient) in at.unscreened[units.clone()].iter().zip(&at.gradient[units]) {
            let (i, x) = (i as usize, at.point[i as usize]);
            // Nearly every coordinate of a wide Lasso takes this short cut.
            let l1 = lasso.filter(|_| x == 0.0).map_or(0.0, |penalties| penalties.l1_of(i));
            let excess = if l1 > 0.0 {
                Some(gradient.abs() - l1)
            } else {
                form.term(i).excess_at_kink(x, gradient)
            };
            histogram.add(excess, form.squares[i], x != 0.0);
        }
        histogram
    }

    #[inline(always)]
    fn add(&mut self, excess: Option<f64>, square: f64, is_nonzero: bool) {
        self.nonzero += usize::from(is_nonzero);
        let bucket = match excess {
            _ if square == 0.0 => EMPTY,
            Some(excess) => {
                self.violators += usize::from(excess > 0.0);
                bucket_of(excess, square)
            }
            None => FREE,
        };
        self.counts[usize::from(bucket)] += 1;
        self.buckets.push(bucket);
    }

    /// All units above the bucket `last`, and the first `quota` units of that bucket.
    fn chosen(&self, last: u16, quota: usize) -> Vec<u32> {
        let left = std::cell::Cell::new(quota);
        filtered(self.first..self.first + self.buckets.len(), |unit| {
            let bucket = self.buckets[unit - self.first];
            let is_admitted = (bucket == last) & (left.get() > 0);
            left.set(left.get() - usize::from(is_admitted));
            (bucket > last) | is_admitted
        })
    }
}

/// The bucket of an inactive unit, increasing in excess/√square. Every positive excess ranks above
/// every non-positive one.
#[inline(always)]
fn bucket_of(excess: f64, square: f64) -> u16 {
    // The bits of a positive number are its logarithm to within 6%, at no cost.
    let log = |number: f64| number.to_bits() as i64 - 1.0_f64.to_bits() as i64;
    let (eighths, middle) = ((log(excess.abs()) - log(square) / 2) >> 49, BUCKETS as u16 / 2);
    let size = (eighths + i64::from(middle / 2)).clamp(0, i64::from(middle)) as u16;
    if excess > 0.0 {
        (middle + size).min(FREE - 1)
    } else {
        (middle - 1).saturating_sub(size).max(EMPTY + 1)
    }
}

fn has_entries(form: &Formulation, coordinates: Range<usize>) -> bool {
    form.squares[coordinates].iter().any(|&square| square > 0.0)
}

/// The optimality violation of an inactive block, negative if the condition holds strictly. `None`
/// if the block is free to move.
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
