//! One rank's state, and its part of each request.
//!
//! All ranks call these methods together. For an argument that the request does not carry, ranks
//! other than 0 pass an empty placeholder. Only rank 0's results are meaningful.

use std::borrow::Cow;
use std::collections::HashMap;

use descant::ranks::{
    BasisRow, BlockSolver, Blocked, ColumnFacts, HeldSet, Piece, Ranks, RowData, RowShare, Steps,
    Team,
};

use crate::request::{Pass, Request, View};
use crate::stats::gather_stats;
use crate::world::World;

const IS_HELD: &str = "rank 0 names only the sets that it has not released";

pub struct Rank {
    world: &'static World,
    share: RowShare,
    /// Rank k holds the data's rows `cuts[k]..cuts[k + 1]`.
    cuts: Vec<usize>,
    pub nonzeros: usize,
    threads: usize,
    held: HashMap<u64, Held>,
}

/// What rank 0 keeps of the whole matrix.
pub struct Survey {
    pub row_lengths: Vec<u32>,
    pub column_lengths: Vec<u32>,
    /// Sampled entries, as (column, value, number of entries represented).
    pub sample: Vec<(usize, f64, f64)>,
    /// The latency and the seconds per number, from [`World::time_messages`].
    pub message_seconds: [f64; 2],
}

impl Rank {
    pub fn new(
        share: RowShare,
        (cuts, nonzeros): (Vec<usize>, usize),
        threads: usize,
        world: &'static World,
    ) -> Self {
        Self { world, share, cuts, nonzeros, threads, held: HashMap::new() }
    }

    pub fn cuts(&self) -> &[usize] {
        &self.cuts
    }

    pub fn threads(&self) -> usize {
        self.threads
    }

    /// On a rank other than 0: takes part in each request, until the last.
    pub fn serve(&mut self, team: &dyn Team) {
        loop {
            match self.world.await_message() {
                Request::Survey => drop(self.survey(team)),
                Request::SetView(view) => self.set_view(&view, team),
                Request::Pass(pass) => drop(self.pass(&pass, None, team)),
                Request::Select { columns } => drop(self.select(&columns, None, team)),
                Request::Lease { lease, cuts } => {
                    self.lease(lease, &cuts, &RowData::default(), None, team)
                }
                Request::AddBlocks { lease, columns, starts, nonzeros } => {
                    let blocks = Blocked { columns: &columns, starts: &starts, nonzeros };
                    self.add_blocks(lease, &blocks, team);
                }
                Request::Clear { lease } => self.clear(lease),
                Request::SetRows { lease } => _ = self.set_rows(lease, &RowData::default(), team),
                Request::Begin { lease, has_momentum } => {
                    self.begin(lease, &[], has_momentum, team)
                }
                Request::Run { lease, draws, is_lagged } => {
                    self.run(lease, Steps { draws: &draws, is_lagged }, &mut |_, _, _| false, team);
                }
                Request::Release { lease } => self.release(lease),
                Request::Stats => drop(gather_stats(self.nonzeros, self.world)),
                Request::End => return,
            }
        }
    }

    pub fn survey(&self, team: &dyn Team) -> Survey {
        let (world, [rows, columns]) = (self.world, self.share.lengths(team));
        let sample = self.share.sample().into_iter();
        let sample = sample.map(|(entry, count)| (entry.column, entry.value, count));
        Survey {
            row_lengths: world.concatenate(rows),
            column_lengths: world.add_up(columns),
            sample: world.gather_messages(Vec::from_iter(sample)).concat(),
            message_seconds: world.time_messages(),
        }
    }

    pub fn set_view(&mut self, view: &View, team: &dyn Team) {
        self.share.set_view(view.lines(), view.transform(), team);
    }

    /// What this rank needs of a vector over M's rows: its own range in the primal, and all of it
    /// in the dual.
    fn by_row_of_view<'a>(&self, all: Option<&'a [f64]>) -> Cow<'a, [f64]> {
        match self.share.is_dual() {
            true => self.world.share(all.unwrap_or_default()),
            false => self.world.scatter(all.unwrap_or_default(), &self.cuts),
        }
    }

    /// `vector` holds the pass's weights, or the y of its products.
    pub fn pass(&self, pass: &Pass, vector: Option<&[f64]>, team: &dyn Team) -> Vec<f64> {
        let Self { world, share, cuts, .. } = self;
        let by_row = || world.scatter(vector.unwrap_or_default(), cuts);
        match pass {
            Pass::SumsAbout { centres } => {
                world.add_up(share.sums_about(centres, given(&by_row()), team))
            }
            Pass::ExactScores { x, start } => {
                world.concatenate(share.exact_scores(x, *start, team))
            }
            Pass::Scores { x } => world.concatenate(share.scores(&x.dense(), team)),
            Pass::Products { columns } => {
                world.add_up(share.products(&by_row(), columns.as_deref(), team))
            }
            Pass::Squares => {
                let squares = share.squares(given(&by_row()), team);
                if share.is_dual() { world.concatenate(squares) } else { world.add_up(squares) }
            }
            Pass::StoredSquares { lease } => world.add_up(self.held[lease].set.squares(team)),
            Pass::L1Norms => world.add_up(share.l1_norms(team)),
            Pass::Gram { columns } => world.add_up(share.gram(columns, &by_row(), team)),
            Pass::Residuals { lease, alpha } => {
                world.concatenate(self.held[lease].set.residuals(*alpha, team))
            }
        }
    }

    /// Every rank's entries of these columns of M, whose rows are multiplied by `factors`.
    pub fn select(&self, columns: &[u32], factors: Option<&[f64]>, team: &dyn Team) -> Vec<Piece> {
        let factors = self.by_row_of_view(factors);
        let Piece { lengths, rows, values } = self.share.select(columns, given(&factors), team);
        let world = self.world;
        let arrays = world.gather(lengths).into_iter().zip(world.gather(rows));
        let piece = |((lengths, rows), values)| Piece { lengths, rows, values };
        arrays.zip(world.gather(values)).map(piece).collect()
    }

    /// This rank's range of rank 0's row data.
    fn own_row_data(&self, all: &RowData, cuts: &[usize]) -> RowData {
        let (factors, curvature, clipped) = self.world.scatter_messages(|rank| {
            let RowData { factors, curvature, clipped } = all.of_range(cuts[rank]..cuts[rank + 1]);
            (factors, curvature, clipped)
        });
        RowData { factors, curvature, clipped }
    }

    pub fn lease(
        &mut self,
        lease: u64,
        cuts: &[usize],
        all: &RowData,
        basis: Option<&[BasisRow]>,
        team: &dyn Team,
    ) {
        let own_basis = self.world.scatter_messages(|rank| {
            let (basis, first) = (basis?, cuts[rank] as u32);
            let place = |end: usize| basis.partition_point(|&(row, _)| (row as usize) < end);
            let own = basis[place(cuts[rank])..place(cuts[rank + 1])].iter();
            Some(Vec::from_iter(own.map(|&(row, vector)| (row - first, vector))))
        });
        let rank = self.world.rank();
        let rows =
            (cuts[rank + 1] - cuts[rank], self.own_row_data(all, cuts), own_basis.as_deref());
        let set = self.share.lease(rows, self.threads, self.world, team);
        self.held.insert(lease, Held { set, cuts: cuts.to_vec() });
    }

    pub fn add_blocks(&mut self, lease: u64, blocks: &Blocked, team: &dyn Team) -> ColumnFacts {
        let Held { set, cuts } = self.held.get_mut(&lease).expect(IS_HELD);
        self.share.add_blocks((set, cuts), blocks, self.world, team)
    }

    pub fn clear(&mut self, lease: u64) {
        self.held(lease).set.clear();
    }

    pub fn set_rows(&mut self, lease: u64, all: &RowData, team: &dyn Team) -> f64 {
        let data = self.own_row_data(all, &self.held[&lease].cuts);
        let squares = self.held(lease).set.set_rows(data, team);
        match self.world.add_up(squares.to_vec())[..] {
            [changes, entries] if changes != 0.0 => (changes / entries).sqrt(),
            _ => 0.0,
        }
    }

    fn held(&mut self, lease: u64) -> &mut Held {
        self.held.get_mut(&lease).expect(IS_HELD)
    }

    pub fn begin(&mut self, lease: u64, residuals: &[f64], has_momentum: bool, team: &dyn Team) {
        let (world, Held { set, cuts }) = (self.world, self.held(lease));
        set.begin(&world.scatter(residuals, cuts), has_momentum, team);
    }

    pub fn run(
        &mut self,
        lease: u64,
        steps: Steps,
        solve: &mut BlockSolver,
        team: &dyn Team,
    ) -> usize {
        let world = self.world;
        self.held(lease).set.run(steps, solve, world, team)
    }

    pub fn release(&mut self, lease: u64) {
        self.held.remove(&lease);
    }
}

/// A working set, of whose rows rank k owns `cuts[k]..cuts[k + 1]`.
struct Held {
    set: HeldSet,
    cuts: Vec<usize>,
}

/// Decodes an optional vector, which is sent as an empty one if it is `None`.
fn given(vector: &[f64]) -> Option<&[f64]> {
    (!vector.is_empty()).then_some(vector)
}
