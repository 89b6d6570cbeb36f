//! Where generated rows go: into LIBSVM text or into a matrix.

use std::io::Write;

use sprs::CsMatI;

use super::Error;

/// Text is handed on in pieces of this size, which makes the cost of a system call negligible.
const CHUNK_BYTES: usize = 1 << 16;

pub(super) trait Sink {
    /// Takes the next row: its target, and its nonzeros in column order.
    fn row(&mut self, target: f64, indices: &[u32], values: &[f64]) -> Result<(), Error>;
}

pub(super) struct TextSink<'a> {
    out: &'a mut dyn Write,
    text: Vec<u8>,
    rows_left: usize,
    columns: usize,
    last_column_seen: bool,
}

impl<'a> TextSink<'a> {
    pub fn new(out: &'a mut dyn Write, (rows, columns): (usize, usize)) -> Self {
        TextSink { out, text: Vec::new(), rows_left: rows, columns, last_column_seen: false }
    }

    pub fn finish(self) -> Result<(), Error> {
        self.out.write_all(&self.text)?;
        Ok(self.out.flush()?)
    }

    /// Ryū prints the shortest decimal that reads back as the same number.
    fn number(&mut self, value: f64) {
        self.text.extend_from_slice(ryu::Buffer::new().format(value).as_bytes());
    }

    fn entry(&mut self, column_from_one: usize, value: f64) {
        self.text.push(b' ');
        self.text.extend_from_slice(itoa::Buffer::new().format(column_from_one).as_bytes());
        self.text.push(b':');
        self.number(value);
        self.last_column_seen |= column_from_one == self.columns;
    }
}

impl Sink for TextSink<'_> {
    fn row(&mut self, target: f64, indices: &[u32], values: &[f64]) -> Result<(), Error> {
        self.number(target);
        for (&index, &value) in indices.iter().zip(values) {
            self.entry(index as usize + 1, value);
        }
        self.rows_left -= 1;
        if self.rows_left == 0 && !self.last_column_seen {
            // The format has no header: a reader takes the largest index for the width.
            self.entry(self.columns, 0.0);
        }
        self.text.push(b'\n');
        if self.text.len() >= CHUNK_BYTES {
            self.out.write_all(&self.text)?;
            self.text.clear();
        }
        Ok(())
    }
}

#[derive(Default)]
pub(super) struct MatrixSink {
    shape: (usize, usize),
    row_starts: Vec<usize>,
    indices: Vec<u32>,
    values: Vec<f64>,
    targets: Vec<f64>,
}

impl MatrixSink {
    pub fn new(shape: (usize, usize), most_nonzeros: u64) -> Result<Self, Error> {
        let capacity = usize::try_from(most_nonzeros).unwrap_or(usize::MAX);
        let mut sink = MatrixSink { shape, row_starts: vec![0], ..MatrixSink::default() };
        sink.values.try_reserve_exact(capacity)?;
        sink.indices.try_reserve_exact(capacity)?;
        sink.row_starts.try_reserve_exact(shape.0)?;
        sink.targets.try_reserve_exact(shape.0)?;
        Ok(sink)
    }

    /// The matrix by columns, and the targets.
    pub fn finish(self) -> (CsMatI<f64, u32, usize>, Vec<f64>) {
        let by_rows = CsMatI::new(self.shape, self.row_starts, self.indices, self.values);
        (by_rows.into_csc(), self.targets)
    }
}

impl Sink for MatrixSink {
    fn row(&mut self, target: f64, indices: &[u32], values: &[f64]) -> Result<(), Error> {
        self.targets.push(target);
        self.indices.extend_from_slice(indices);
        self.values.extend_from_slice(values);
        self.row_starts.push(self.indices.len());
        Ok(())
    }
}
