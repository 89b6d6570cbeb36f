//! Patterns given by the number ω of nonzeros in each row.
//!
//! Every column is dealt once from a shuffled deck, so that none is empty while there are enough
//! nonzeros to go round. The other entries are drawn at random.

use super::nesterov::{Pattern, RowVisitor};
use super::random::{Random, Stream};
use super::{Error, filled};

// The row lengths of Fercoq and Richtárik, section 7.1.
const UNIFORM_ROW: usize = 30;
const EXTREME_SHORT_ROW: usize = 3;

/// KDDB's largest ω, from Fercoq and Richtárik, section 7.3.
const KDDB_LONGEST_ROW: usize = 75;
/// A row has this many nonzeros plus the sum of four exponentials of the mean below. The two are
/// fitted to a mean length of 29.4 and to KDDB's ω̄ of 31.9, taken as Σω²/Σω.
const KDDB_SHORTEST_ROW: f64 = 12.7;
const KDDB_EXPONENTIAL_MEAN: f64 = 4.3;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum RowShape {
    Uniform,
    Intermediate,
    Extreme,
    Kddb,
}

impl RowShape {
    /// The columns needed for the longest row.
    pub fn fewest_columns(self) -> usize {
        match self {
            RowShape::Uniform => UNIFORM_ROW,
            RowShape::Intermediate => UNIFORM_ROW + 1,
            RowShape::Extreme => 2 * EXTREME_SHORT_ROW,
            RowShape::Kddb => KDDB_LONGEST_ROW,
        }
    }
}

pub(super) struct ShapedRows {
    pub shape: RowShape,
    pub rows: usize,
    pub columns: usize,
    pub seed: u64,
}

impl ShapedRows {
    fn row_lengths(&self) -> impl Iterator<Item = usize> {
        let mut random = Random::new(self.seed, Stream::RowLengths);
        let square = |count: usize| (count as u128).pow(2);
        (1..=self.rows).map(move |row| match self.shape {
            RowShape::Uniform => UNIFORM_ROW,
            RowShape::Intermediate => {
                1 + (UNIFORM_ROW as u128 * square(row) / square(self.rows)) as usize
            }
            RowShape::Extreme if row == 1 => self.columns / 2,
            RowShape::Extreme => EXTREME_SHORT_ROW,
            RowShape::Kddb => {
                let excess: f64 = (0..4).map(|_| random.exponential()).sum();
                let length = KDDB_SHORTEST_ROW + KDDB_EXPONENTIAL_MEAN * excess;
                (length as usize).min(KDDB_LONGEST_ROW)
            }
        })
    }

    /// The columns in random order, except that the last column is first: it tells a reader the
    /// width.
    fn deck(&self, random: &mut Random) -> Result<Vec<u32>, Error> {
        let mut deck = filled(self.columns, 0)?;
        for (card, column) in deck.iter_mut().zip((0..self.columns as u32).rev()) {
            *card = column;
        }
        random.shuffle(&mut deck[1..]);
        Ok(deck)
    }

    fn draw_place_in_deck(&self, random: &mut Random) -> usize {
        if self.shape != RowShape::Kddb {
            return random.below(self.columns);
        }
        // A log-uniform rank k has probability close to 1/k, which is Zipf's law.
        let rank = libm::exp(random.unit() * libm::log(self.columns as f64 + 1.0)) as usize;
        rank.clamp(1, self.columns) - 1
    }
}

impl Pattern for ShapedRows {
    fn shape(&self) -> (usize, usize) {
        (self.rows, self.columns)
    }

    fn nonzeros(&self) -> u64 {
        self.row_lengths().map(|length| length as u64).sum()
    }

    fn visit_rows(&self, visit: &mut RowVisitor<'_>) -> Result<(), Error> {
        let mut random = Random::new(self.seed, Stream::Pattern);
        let deck = self.deck(&mut random)?;
        let mut in_row = filled(self.columns, false)?;
        let nonzeros = u128::from(self.nonzeros());
        let cards = nonzeros.min(self.columns as u128);

        let (mut placed, mut dealt) = (0, 0);
        let mut row = Vec::new();
        for length in self.row_lengths() {
            // Dealing in step with the nonzeros never gives a row more cards than its length.
            placed += length as u128;
            let due = (placed * cards / nonzeros) as usize;
            row.extend_from_slice(&deck[dealt..due]);
            dealt = due;
            for &column in &row {
                in_row[column as usize] = true;
            }
            while row.len() < length {
                let column = deck[self.draw_place_in_deck(&mut random)];
                if !std::mem::replace(&mut in_row[column as usize], true) {
                    row.push(column);
                }
            }
            row.sort_unstable();
            visit(&row)?;
            for column in row.drain(..) {
                in_row[column as usize] = false;
            }
        }
        Ok(())
    }
}
