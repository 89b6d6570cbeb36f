//! One rank's part of a working set, and its loop over the steps.
//!
//! ```text
//! without a lag:  gather k,  reduce k,                  solve k,  broadcast k,  scatter k
//! with a lag:     reduce k during scatter k − 1,        solve k,  broadcast k during gather k + 1
//! ```

use std::sync::Arc;

use super::collectives::Collectives;
use super::tiling::{TileFormat, Tiling};
use crate::engine::iterate::{cell, combine};
use crate::engine::owned::tiles::Tiles;
use crate::engine::row_models::{ClippedRow, RowModels};
use crate::linalg::row_owners::{BlockSolver, ColumnFacts, RowData, Steps};
use crate::parallel::ranges::even_ranges;
use crate::parallel::team::Team;

const HAS_BLOCKS: &str = "rank 0 adds blocks to a lease before it asks anything else";

/// One rank's tiles of a working set, with its rows of Az and Au.
pub struct HeldSet {
    /// `None` while there are no blocks.
    tiles: Option<Tiles<'static>>,
    format: TileFormat,
    models: RowModels<'static>,
    /// The number of columns in each block.
    widths: Vec<u32>,
    /// The rank's rows. A rank without any has tiles of one empty row.
    rows: usize,
    cells: Cells,
}

/// Each owner's cells of Az, or of Az and Au.
enum Cells {
    Single(Vec<Vec<[f64; 1]>>),
    Double(Vec<Vec<[f64; 2]>>),
}

fn models_of(data: &RowData) -> RowModels<'static> {
    let clipped = |&[curvature, offset, lower, upper]: &[f64; 4]| ClippedRow {
        curvature,
        offset,
        lower,
        upper,
    };
    match data.clipped.is_empty() {
        true => RowModels::Quadratic { curvature: data.curvature },
        false => RowModels::Clipped(Arc::new(data.clipped.iter().map(clipped).collect())),
    }
}

impl HeldSet {
    /// A set without blocks, for this many `rows`.
    pub(crate) fn new(rows: usize, data: &RowData, format: TileFormat) -> Self {
        Self {
            tiles: None,
            models: models_of(data),
            format,
            widths: Vec::new(),
            cells: Cells::Single(Vec::new()),
            rows,
        }
    }

    fn tiles(&self) -> &Tiles<'static> {
        self.tiles.as_ref().expect(HAS_BLOCKS)
    }

    pub(crate) fn add_blocks(&mut self, tiling: &Tiling) -> ColumnFacts {
        let facts = tiling.add_to(&mut self.tiles, self.widths.len(), &self.format);
        if self.widths.is_empty() {
            self.tiles.as_mut().expect(HAS_BLOCKS).set_models(&self.models, tiling.team);
        }
        self.widths.extend(tiling.blocks.starts.windows(2).map(|ends| ends[1] - ends[0]));
        facts
    }

    /// Frees all blocks.
    pub fn clear(&mut self) {
        self.tiles = None;
        self.widths.clear();
        self.cells = Cells::Single(Vec::new());
    }

    /// Replaces the rows' models and factors. Returns this rank's sums of squares of the stored
    /// entries' changes, and of the entries before them.
    pub fn set_rows(&mut self, data: RowData, team: &dyn Team) -> [f64; 2] {
        let tiles = self.tiles.as_mut().expect(HAS_BLOCKS);
        self.models = models_of(&data);
        tiles.set_models(&self.models, team);
        let old = std::mem::replace(&mut self.format.factors, data.factors);
        let new = &self.format.factors;
        // A factor that was 0 cannot be rescaled. Its change is NaN, so rank 0 opens a new lease.
        let ratio = |j: usize| if new[j] == old[j] { 1.0 } else { (new[j] / old[j]) as f32 };
        if old == *new { [0.0; 2] } else { tiles.scale_rows(ratio, team) }
    }

    /// This rank's part of [`stored_squares`](crate::linalg::row_owners::RowOwners::stored_squares).
    pub fn squares(&self, team: &dyn Team) -> Vec<f64> {
        let blocks = self.widths.len();
        let of_block = |block: usize| {
            let mut sums = vec![0.0; self.widths[block] as usize];
            self.tiles().add_squares(block, &mut sums);
            sums
        };
        let ranges = even_ranges(blocks, team.size().min(blocks));
        team.concat(team.map(ranges, |blocks| Vec::from_iter(blocks.flat_map(of_block))))
    }

    /// Begins a phase from this rank's `residuals`.
    pub fn begin(&mut self, residuals: &[f64], has_momentum: bool, team: &dyn Team) {
        // The last phase's cells go first, so that both are never held at once.
        self.cells = Cells::Single(Vec::new());
        self.cells = match has_momentum {
            false => Cells::Single(self.dealt(residuals, team)),
            true => Cells::Double(self.dealt(residuals, team)),
        };
    }

    fn dealt<const W: usize>(&self, residuals: &[f64], team: &dyn Team) -> Vec<Vec<[f64; W]>> {
        let (tiles, residual) = (self.tiles(), |row| residuals.get(row).copied().unwrap_or(0.0));
        team.deal(0..tiles.deal.owners(), |owner| tiles.cells(owner, |j| cell(residual(j), 0.0)))
    }

    /// This rank's rows of Az + α·Au.
    pub fn residuals(&self, alpha: f64, team: &dyn Team) -> Vec<f64> {
        let residual = |owner: usize, place: usize| match &self.cells {
            Cells::Single(cells) => combine(cells[owner][place], alpha),
            Cells::Double(cells) => combine(cells[owner][place], alpha),
        };
        let mut residuals = self.tiles().deal.collect(residual, team);
        residuals.truncate(self.rows);
        residuals
    }

    /// Takes the steps together with the other ranks, and returns how many there were. Only rank 0
    /// calls `solve`.
    pub fn run(
        &mut self,
        steps: Steps,
        solve: &mut BlockSolver,
        ranks: &dyn Collectives,
        team: &dyn Team,
    ) -> usize {
        let Self { tiles, widths, cells, .. } = self;
        let tiles = tiles.as_ref().expect(HAS_BLOCKS);
        match cells {
            Cells::Single(cells) => Owners { tiles, widths, cells, team }.run(steps, solve, ranks),
            Cells::Double(cells) => Owners { tiles, widths, cells, team }.run(steps, solve, ranks),
        }
    }
}

/// The threads of one rank, during a stretch.
struct Owners<'a, const W: usize> {
    tiles: &'a Tiles<'static>,
    widths: &'a [u32],
    cells: &'a mut [Vec<[f64; W]>],
    team: &'a dyn Team,
}

impl<const W: usize> Owners<'_, W> {
    fn run(&mut self, steps: Steps, solve: &mut BlockSolver, ranks: &dyn Collectives) -> usize {
        let Steps { draws, is_lagged } = steps;
        let mut sums = vec![Vec::new(); self.cells.len()];
        // The broadcast holds the changes of z and u, and then 1 if the stretch ends.
        let (mut gradients, mut message) = (Vec::new(), Vec::new());
        let (mut unscattered, mut taken) = (None, 0);
        for (k, &(block, _)) in draws.iter().enumerate() {
            if k == 0 || !is_lagged {
                unscattered.take().inspect(|&block| self.scatter(block, &message));
                self.gather(draws[k], &mut sums);
            }
            gradients.resize(sums[0].len(), 0.0);
            ranks.reduce(&sums[0], &mut gradients, &mut || {
                unscattered.take().inspect(|&block| self.scatter(block, &message));
            });
            let len = W * gradients.len();
            message.resize(len + 1, 0.0);
            if ranks.rank() == 0 {
                message[len] = solve(k, &gradients, &mut message[..len]).into();
            }
            ranks.broadcast(&mut message, &mut || {
                draws
                    .get(k + 1)
                    .filter(|_| is_lagged)
                    .inspect(|&&next| self.gather(next, &mut sums));
            });
            (unscattered, taken) = (Some(block), k + 1);
            if message[len] != 0.0 {
                break;
            }
        }
        unscattered.inspect(|&block| self.scatter(block, &message));
        taken
    }

    /// The number of consecutive owners that one thread runs.
    fn group_len(&self) -> usize {
        self.cells.len().div_ceil(self.team.size())
    }

    /// Leaves this rank's part of the block's gradients in `sums[0]`.
    fn gather(&self, (block, alpha): (u32, f64), sums: &mut [Vec<f64>]) {
        let (tiles, cells, len) = (self.tiles, &*self.cells, self.group_len());
        let (block, width) = (block as usize, self.widths[block as usize] as usize);
        self.team.map(sums.chunks_mut(len).zip((0..).step_by(len)), |(group, first)| {
            for (owner, sums) in (first..).zip(group) {
                sums.clear();
                sums.resize(width, 0.0);
                tiles.gather((block, owner), &cells[owner], alpha, sums);
            }
        });
        let Some((total, others)) = sums.split_first_mut() else { return };
        let ranges = even_ranges(width, cells.len().div_ceil(len).min(width));
        self.team.update_ranges(total, &ranges, &|total, range| {
            for other in &*others {
                total.iter_mut().zip(&other[range.clone()]).for_each(|(sum, part)| *sum += part);
            }
        });
    }

    fn scatter(&mut self, block: u32, message: &[f64]) {
        let (tiles, len) = (self.tiles, self.group_len());
        let changes = message[..message.len() - 1].as_chunks::<W>().0;
        self.team.map(self.cells.chunks_mut(len).zip((0..).step_by(len)), |(group, first)| {
            for (owner, cells) in (first..).zip(group) {
                tiles.scatter((block as usize, owner), changes, cells);
            }
        });
    }
}
