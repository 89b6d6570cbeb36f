//! One `.npy` array: a header, then elements of one type. The header's sizes are never trusted for
//! an allocation.

use std::io::{self, Read};

use bytemuck::Zeroable;
use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

use crate::input::read_failure;
use crate::text::number;
use crate::{Error, Result, memory, parallel};

/// NumPy's own limit on the length of a header.
const MAX_HEADER_BYTES: usize = 10_000;
/// A plain array's header has two opening brackets. Parsing takes time exponential in their depth.
const MAX_BRACKETS: usize = 2;
/// The bytes read at a time, which also limits the size of a text element.
const RUN_BYTES: usize = 64 << 10;
/// The elements that a thread decodes at a time.
const PART_ELEMENTS: usize = 1 << 18;

/// Appends the numbers in some little-endian bytes.
type Decoder = fn(&[u8], &mut Vec<f64>);

pub(super) struct Array<R> {
    pub shape: Vec<u64>,
    pub is_by_columns: bool,
    kind: TypeChar,
    /// The size of an element in bytes.
    size: usize,
    is_big_endian: bool,
    bytes: R,
}

impl<R: Read> Array<R> {
    pub(super) fn open(mut bytes: R) -> Result<Self> {
        let header = header(&mut bytes)?;
        let DType::Plain(element) = header.dtype() else { return Err(of_records()) };
        let size = match (element.type_char(), element.num_bytes()) {
            (TypeChar::Object, _) => {
                return Err(Error::content(
                    "found pickled objects, which are never opened, expected numbers; \
                     save the array with a numeric dtype, or the table as CSV or Parquet",
                ));
            }
            (
                TypeChar::Bool | TypeChar::Int | TypeChar::Uint | TypeChar::Float,
                Some(size @ 1..=8),
            )
            | (TypeChar::ByteStr | TypeChar::UnicodeStr, Some(size @ 1..=RUN_BYTES)) => size,
            _ => return Err(Error::unexpected(element.to_string().as_bytes(), REAL)),
        };
        Ok(Self {
            shape: header.shape().to_vec(),
            is_by_columns: header.order() == Order::Fortran,
            kind: element.type_char(),
            is_big_endian: element.endianness() == Endianness::Big,
            size,
            bytes,
        })
    }

    pub(super) fn misshapen(&self, expected: &str) -> Error {
        Error::content(format!("found an array of shape {:?}, expected {expected}", self.shape))
    }

    /// The rows and columns of a matrix. A vector is one column.
    pub(super) fn matrix_shape(&self) -> Result<(u64, u64)> {
        match self.shape[..] {
            [rows @ (1..)] => Ok((rows, 1)),
            [rows @ (1..), columns @ (1..)] => Ok((rows, columns)),
            _ => Err(self.misshapen("rows and columns, at least one of each")),
        }
    }

    pub(super) fn numbers(self) -> Result<Numbers<R>> {
        let (portion, run) = Default::default();
        Ok(Numbers {
            decode: self.decoder()?,
            left: self.len(),
            array: self,
            portion,
            run,
            taken: 0,
        })
    }

    pub(super) fn len(&self) -> u64 {
        self.shape.iter().fold(1, |product, &length| product.saturating_mul(length))
    }

    /// Passes the numbers to `take` in the file's order, a run at a time.
    pub(super) fn for_each_run(self, mut take: impl FnMut(&[f64]) -> Result<()>) -> Result<()> {
        let decode = self.decoder()?;
        let size = self.size;
        let mut run = Vec::new();
        self.for_each_portion(size, |portion| {
            run.clear();
            decode(portion, &mut run);
            take(&run)
        })
    }

    /// Passes each element to `take` as text, with its value if it is a number.
    pub(super) fn for_each_spelling(
        self,
        mut take: impl FnMut(&str, Option<f64>) -> Result<()>,
    ) -> Result<()> {
        let (size, unit) = match self.kind {
            TypeChar::ByteStr => (self.size, 1),
            TypeChar::UnicodeStr => (self.size, 4),
            // An `f64` would lose the last digits of 64-bit integers.
            kind @ (TypeChar::Int | TypeChar::Uint) if self.size == 8 => {
                return self.for_each_portion(8, |portion| {
                    portion.as_chunks().0.iter().try_for_each(|&bytes| {
                        let x = match kind {
                            TypeChar::Int => i128::from(i64::from_le_bytes(bytes)),
                            _ => i128::from(u64::from_le_bytes(bytes)),
                        };
                        take(&x.to_string(), Some(x as f64))
                    })
                });
            }
            _ => {
                return self.for_each_run(|run| {
                    run.iter().try_for_each(|&x| take(&x.to_string(), Some(x)))
                });
            }
        };
        self.for_each_portion(unit, |portion| {
            portion.chunks(size).try_for_each(|element| {
                let text = match unit {
                    1 => String::from_utf8(element.to_vec()).ok(),
                    _ => element
                        .as_chunks()
                        .0
                        .iter()
                        .map(|&c| char::from_u32(u32::from_le_bytes(c)))
                        .collect(),
                };
                let text = text.ok_or_else(|| Error::unexpected(element, "Unicode text"))?;
                let text = text.trim_end_matches('\0').trim();
                take(text, number(text.as_bytes()))
            })
        })
    }

    /// Collects the converted numbers. `convert` gives `None` for one that is out of range.
    pub(super) fn into_vec<T>(self, convert: impl Fn(f64) -> Option<T>) -> Result<Vec<T>> {
        let mut all = Vec::new();
        self.for_each_run(|run| {
            let mut converted = run.iter().map(|&x| convert(x).ok_or_else(|| out_of_range(x)));
            converted.try_for_each(|item| memory::push(&mut all, item?))
        })?;
        Ok(all)
    }

    fn decoder(&self) -> Result<Decoder> {
        macro_rules! each {
            ($convert:expr) => {
                |bytes, run| run.extend(bytes.as_chunks().0.iter().copied().map($convert))
            };
        }
        Ok(match (self.kind, self.size) {
            (TypeChar::Bool, 1) => each!(|[byte]: [u8; 1]| f64::from(byte != 0)),
            (TypeChar::Int, 1) => each!(|x| f64::from(i8::from_le_bytes(x))),
            (TypeChar::Int, 2) => each!(|x| f64::from(i16::from_le_bytes(x))),
            (TypeChar::Int, 4) => each!(|x| f64::from(i32::from_le_bytes(x))),
            (TypeChar::Int, 8) => each!(|x| i64::from_le_bytes(x) as f64),
            (TypeChar::Uint, 1) => each!(|x| f64::from(u8::from_le_bytes(x))),
            (TypeChar::Uint, 2) => each!(|x| f64::from(u16::from_le_bytes(x))),
            (TypeChar::Uint, 4) => each!(|x| f64::from(u32::from_le_bytes(x))),
            (TypeChar::Uint, 8) => each!(|x| u64::from_le_bytes(x) as f64),
            (TypeChar::Float, 2) => each!(|x| half::f16::from_le_bytes(x).to_f64()),
            (TypeChar::Float, 4) => each!(|x| f64::from(f32::from_le_bytes(x))),
            (TypeChar::Float, 8) => each!(f64::from_le_bytes),
            _ => return Err(Error::content(format!("found text, expected {REAL}"))),
        })
    }

    /// Passes chunks of whole elements to `take`, with each `unit` of bytes made little-endian.
    fn for_each_portion(
        mut self,
        unit: usize,
        mut take: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let (mut left, mut portion) = (self.len(), Vec::new());
        while self.read_portion(&mut left, unit, &mut portion)? {
            take(&portion)?;
        }
        Ok(())
    }

    /// Reads the next chunk of the `left` remaining elements, or returns false if there are none.
    fn read_portion(&mut self, left: &mut u64, unit: usize, portion: &mut Vec<u8>) -> Result<bool> {
        if *left == 0 {
            // Reading to the end also tests an archive's checksum.
            return match self.bytes.read(&mut [0]).map_err(read_failure)? {
                0 => Ok(false),
                _ => Err(Error::content("found more bytes than the array's header promises")),
            };
        }
        let count = (*left).min((RUN_BYTES / self.size) as u64);
        portion.resize(count as usize * self.size, 0);
        fill(&mut self.bytes, portion)?;
        if self.is_big_endian {
            portion.chunks_mut(unit).for_each(<[u8]>::reverse);
        }
        *left -= count;
        Ok(true)
    }
}

/// An array's numbers, one at a time.
pub(super) struct Numbers<R> {
    array: Array<R>,
    decode: Decoder,
    /// The number of elements that have not been read.
    left: u64,
    portion: Vec<u8>,
    run: Vec<f64>,
    /// The number of the run's elements that have been returned.
    taken: usize,
}

impl<R: Read> Numbers<R> {
    /// The caller must not ask for more than the array's length.
    #[inline]
    pub(super) fn next(&mut self) -> Result<f64> {
        if self.taken == self.run.len() {
            self.read_run()?;
        }
        self.taken += 1;
        Ok(self.run[self.taken - 1])
    }

    /// Checks that nothing follows the last number, and so also an archive's checksum.
    pub(super) fn finish(mut self) -> Result<()> {
        self.read_run()
    }

    fn read_run(&mut self) -> Result<()> {
        self.run.clear();
        self.taken = 0;
        if self.array.read_portion(&mut self.left, self.array.size, &mut self.portion)? {
            (self.decode)(&self.portion, &mut self.run);
        }
        Ok(())
    }
}

impl<R: Read + Send> Array<R> {
    /// Calls `parse(first, run, block)` on any thread for each run of numbers, where `first` is the
    /// index of the run's first element, and then `consume(block)` in the file's order.
    pub(super) fn for_each_run_on<B: Default + Send>(
        mut self,
        threads: usize,
        parse: impl Fn(u64, &[f64], &mut B) -> Result<()> + Sync,
        mut consume: impl FnMut(&B) -> Result<()> + Send,
    ) -> Result<()> {
        let decode = self.decoder()?;
        let len = self.len();
        let mut left = len;
        parallel::for_each_block(
            if len <= PART_ELEMENTS as u64 { 1 } else { threads },
            |(first, portion): &mut (u64, Vec<u8>)| {
                *first = len - left;
                self.read_portion(&mut left, self.size, portion)
            },
            |(first, portion), (run, block): &mut (Vec<f64>, B)| {
                run.clear();
                decode(portion, run);
                parse(*first, run, block)
            },
            |(_, block)| consume(block),
        )
    }
}

impl Array<&[u8]> {
    /// As [`into_vec`](Self::into_vec), with the bytes divided among threads.
    pub(super) fn into_vec_on<T: Zeroable + Send>(
        self,
        threads: usize,
        convert: impl Fn(f64) -> Option<T> + Sync,
    ) -> Result<Vec<T>> {
        if self.len().checked_mul(self.size as u64) != Some(self.bytes.len() as u64) {
            // The sequential reader reports whether the data is too short or too long.
            return self.into_vec(convert);
        }
        let mut all =
            bytemuck::try_zeroed_vec(self.len() as usize).map_err(|()| memory::exhausted())?;
        let parts = all.chunks_mut(PART_ELEMENTS).zip(self.bytes.chunks(PART_ELEMENTS * self.size));
        let outcomes = parallel::map(threads, parts.collect(), |(items, bytes)| {
            let part = Array { shape: vec![items.len() as u64], bytes, ..self };
            let mut items = items.iter_mut();
            part.for_each_run(|run| {
                for (&x, item) in run.iter().zip(&mut items) {
                    *item = convert(x).ok_or_else(|| out_of_range(x))?;
                }
                Ok(())
            })
        });
        outcomes.into_iter().collect::<Result<()>>().map(|()| all)
    }
}

fn out_of_range(number: f64) -> Error {
    Error::content(format!("found {number}, which is out of range"))
}

const REAL: &str = "a dtype of booleans, integers or reals of up to 64 bits";

fn header(bytes: &mut impl Read) -> Result<NpyHeader> {
    let damaged = |cause: &str| Error::content(format!("the array's header is damaged: {cause}"));
    let (mut magic, mut length) = ([0; 8], [0; 4]);
    fill(bytes, &mut magic)?;
    if !magic.starts_with(b"\x93NUMPY") {
        return Err(Error::unexpected(&magic, "an array in NumPy's format"));
    }
    let width = if magic[6] == 1 { 2 } else { 4 };
    fill(bytes, &mut length[..width])?;
    let mut text = match u32::from_le_bytes(length) as usize {
        length @ ..=MAX_HEADER_BYTES => vec![0; length],
        _ => return Err(damaged("it is too long")),
    };
    fill(bytes, &mut text)?;
    if text.iter().filter(|byte| b"([{".contains(byte)).count() > MAX_BRACKETS {
        return Err(of_records());
    }
    let whole = [&magic, &length[..width], &text].concat();
    let parsed = crate::unwinding::catch_silently(|| NpyHeader::from_reader(&whole[..]));
    let first_line = |cause: io::Error| damaged(cause.to_string().lines().next().unwrap_or(""));
    parsed.ok_or_else(|| damaged("its sizes are absurd"))?.map_err(first_line)
}

fn of_records() -> Error {
    Error::content("found an array of records, expected plain numbers; save it as CSV or Parquet")
}

fn fill(bytes: &mut impl Read, buffer: &mut [u8]) -> Result<()> {
    bytes.read_exact(buffer).map_err(|cause| match cause.kind() {
        io::ErrorKind::UnexpectedEof => {
            Error::content("the array is cut short: it has less than its header promises")
        }
        _ => read_failure(cause),
    })
}
