//! The coordinates worth updating: those that are free to move, and the most strongly pulled of
//! those that rest on a kink or a bound.

use std::ops::Range;
use std::sync::Arc;

use crate::formulation::evaluation::Evaluation;
use crate::formulation::form::{Formulation, Side};
use crate::linalg::blocks::Blocks;
use crate::parallel::pages;
use crate::parallel::team::Team;
use crate::problem::functions::elastic::Elastic;
use crate::problem::functions::group::{self, Member};

/// So many resting units cost next to nothing, so there is always room for them.
const LEAST_NEWCOMERS: usize = 64;
/// Doubling from a handful would waste a full pass on each early round, so there is room at once
/// for this share of the units, but no more than this share of the rows, which bound the support.
const OPENING_SHARE: f64 = 0.1;
const OPENING_ROW_SHARE: f64 = 0.25;
/// Resting units that nothing correlations yet may soon be pulled: this many for each free unit.
const MARGIN: f64 = 0.05;
/// The set has settled when fewer than this share of it is newly pulled in.
const SETTLED_SHARE: f64 = 0.01;

pub(crate) struct WorkingSet {
    /// Ascending.
    pub coordinates: Arc<[u32]>,
    pub gradient: Vec<f64>,
    pub blocks: Option<Blocks>,
    pub is_settled: bool,
}

impl WorkingSet {
    /// Every unit that has a nonzero column. A sleeping coordinate's gradient is computed here.
    /// Ranks keep their empty columns too, so that all have as many.
    pub(crate) fn whole(form: &Formulation, at: &Evaluation, team: &dyn Team) -> Self {
        let is_kept =
            |unit: &Range<usize>| team.is_distributed() || has_entries(form, unit.clone());
        let units = (0..form.units()).map(|unit| form.unit(unit)).filter(is_kept);
        Self::of(form, units, |i| (i as u32, form.matrix.column(i).dot(&at.slopes)), true)
    }

    pub(crate) fn choose(
        form: &Formulation,
        point: &[f64],
        at: &Evaluation,
        is_first: bool,
        team: &dyn Team,
    ) -> Self {
        // Units are ranges of places in `at.unscreened`. With blocks, every coordinate is unscreened.
        let units = form.blocks.as_ref().map_or(at.unscreened.len(), |blocks| blocks.len());
        let Survey { mut free, mut resting, pulled, nonzero } = Survey::new(form, point, at);
        // At first every row of a dual is pulled, and no few of them stand for the rest.
        let opening = ((OPENING_SHARE * form.units() as f64) as usize)
            .min((OPENING_ROW_SHARE * form.matrix.height() as f64) as usize);
        let room = if is_first && form.side == Side::Dual {
            units
        } else {
            nonzero.max(opening).max(LEAST_NEWCOMERS)
        };
        let wanted = pulled + LEAST_NEWCOMERS.max((MARGIN * free.len() as f64) as usize);
        let newcomers = room.min(wanted).min(resting.len());
        if newcomers < resting.len() {
            resting.select_nth_unstable_by(newcomers, |a, b| b.0.total_cmp(&a.0));
        }
        let is_settled =
            newcomers == resting.len() || pulled as f64 <= SETTLED_SHARE * free.len() as f64;
        free.extend(resting[..newcomers].iter().map(|&(_, unit)| unit));
        free.sort_unstable();
        // Each rank fills its set up to the largest with its last coordinate, which is empty.
        free.resize(team.most(free.len() as f64) as usize, units as u32);
        let spare = (point.len() as u32 - 1, 0.0);
        let entry =
            |place: usize| at.unscreened.get(place).map_or(spare, |&i| (i, at.gradient[place]));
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

/// The unscreened units, sorted into those that are free and those that rest.
#[derive(Default)]
struct Survey {
    free: Vec<u32>,
    /// Each with its excess over its column's norm, squared but keeping its sign.
    resting: Vec<(f64, u32)>,
    /// How many of them have a positive excess.
    pulled: usize,
    nonzero: usize,
}

impl Survey {
    fn new(form: &Formulation, point: &[f64], at: &Evaluation) -> Self {
        let mut survey =
            Self { resting: pages::with_capacity(at.unscreened.len()), ..Self::default() };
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
                survey.add(unit, excess, form.squares[block].iter().sum(), is_nonzero);
            }
            return survey;
        }
        let Elastic { l1, lower, upper, .. } = form.objective.elastic;
        let is_lasso = form.side == Side::Primal && l1 > 0.0 && lower < 0.0 && upper > 0.0;
        for (place, (&i, &gradient)) in at.unscreened.iter().zip(&at.gradient).enumerate() {
            let (i, x) = (i as usize, point[i as usize]);
            // Nearly every coordinate of a wide Lasso takes this short cut.
            let l1 = if is_lasso && x == 0.0 { form.objective.l1_of(i) } else { 0.0 };
            let excess = if l1 > 0.0 {
                Some(gradient.abs() - l1)
            } else {
                form.term(i).excess_at_kink(x, gradient)
            };
            survey.add(place, excess, form.squares[i], x != 0.0);
        }
        survey
    }

    #[inline(always)]
    fn add(&mut self, unit: usize, excess: Option<f64>, square: f64, is_nonzero: bool) {
        self.nonzero += usize::from(is_nonzero);
        match excess {
            _ if square == 0.0 => {}
            Some(excess) => {
                self.pulled += usize::from(excess > 0.0);
                self.resting.push((excess * excess.abs() / square, unit as u32));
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
    let weight = form.objective.group_weight(coordinates.start);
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
