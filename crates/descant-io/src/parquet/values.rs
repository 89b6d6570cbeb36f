//! Parquet's types as cells. Dates and times become the text that a CSV file would have.

use chrono::{DateTime, NaiveDateTime};
use encoding_rs::Encoding;
use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::{ByteArray, DataType};
use parquet::errors::{ParquetError, Result};
use parquet::schema::types::ColumnDescriptor;

use crate::DurationUnit;
use crate::table::Cell;

const SECONDS_A_DAY: i64 = 86_400;

#[derive(Clone)]
pub(super) enum Value {
    Plain(Cell<'static>),
    Text(ByteArray),
}

/// The logical type of a column: how its stored values are interpreted.
#[derive(Clone, Copy)]
pub(super) enum ValueType {
    Plain,
    Unsigned,
    /// A decimal with this many digits after the point.
    Decimal(i32),
    Half,
    Date,
    /// A timestamp with this many ticks per second.
    Timestamp(i64),
    Time(i64),
    Uuid,
    /// A duration, to be converted between units.
    Duration {
        from: DurationUnit,
        to: DurationUnit,
    },
    /// Like `Plain`, with any text in this encoding.
    Encoded(&'static Encoding),
}

impl Value {
    const NULL: Self = Self::Plain(Cell::Text(b""));

    pub(super) fn cell(&self) -> Cell<'_> {
        match self {
            Self::Plain(cell) => *cell,
            Self::Text(text) => Cell::Text(text.data().trim_ascii()),
        }
    }

    fn real(x: f64) -> Self {
        if x.is_nan() { Self::NULL } else { Self::Plain(Cell::Number(x)) }
    }

    pub(super) fn text(text: impl ToString) -> Self {
        Self::Text(text.to_string().into_bytes().into())
    }
}

impl ValueType {
    /// A column's logical type; `None` if it is unsupported.
    pub(super) fn of(column: &ColumnDescriptor) -> Option<Self> {
        use ConvertedType as Old;
        let ticks = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 1_000,
            TimeUnit::MICROS => 1_000_000,
            TimeUnit::NANOS => 1_000_000_000,
        };
        Some(match (column.logical_type_ref(), column.converted_type()) {
            (Some(LogicalType::Float16), _) => Self::Half,
            (Some(LogicalType::Uuid), _) => Self::Uuid,
            (Some(LogicalType::Timestamp(logical)), _) => Self::Timestamp(ticks(&logical.unit)),
            (Some(LogicalType::Time(logical)), _) => Self::Time(ticks(&logical.unit)),
            (_, Old::TIMESTAMP_MILLIS) => Self::Timestamp(1_000),
            (_, Old::TIMESTAMP_MICROS) => Self::Timestamp(1_000_000),
            (_, Old::TIME_MILLIS) => Self::Time(1_000),
            (_, Old::TIME_MICROS) => Self::Time(1_000_000),
            (_, Old::DATE) => Self::Date,
            (_, Old::DECIMAL) => Self::Decimal(column.type_scale()),
            (_, Old::UINT_8 | Old::UINT_16 | Old::UINT_32 | Old::UINT_64) => Self::Unsigned,
            _ if column.physical_type() == Type::FIXED_LEN_BYTE_ARRAY => return None,
            _ => Self::Plain,
        })
    }

    /// Replaces `values` with the column's next `count` values.
    pub(super) fn decode(
        self,
        reader: &mut ColumnReader,
        count: usize,
        values: &mut Vec<Value>,
    ) -> Result<()> {
        let word = |truth| Value::Plain(Cell::Text(if truth { b"True" } else { b"False" }));
        match reader {
            ColumnReader::BoolColumnReader(typed) => decode(typed, count, values, word),
            ColumnReader::Int32ColumnReader(typed) => {
                decode(typed, count, values, |x| match self {
                    Self::Unsigned => self.integer(i64::from(x as u32)),
                    _ => self.integer(x.into()),
                })
            }
            ColumnReader::Int64ColumnReader(typed) => {
                decode(typed, count, values, |x| self.integer(x))
            }
            ColumnReader::Int96ColumnReader(typed) => {
                decode(typed, count, values, |x| Self::Timestamp(1_000_000).integer(x.to_micros()))
            }
            ColumnReader::FloatColumnReader(typed) => {
                decode(typed, count, values, |x| Value::real(x.into()))
            }
            ColumnReader::DoubleColumnReader(typed) => decode(typed, count, values, Value::real),
            ColumnReader::ByteArrayColumnReader(typed) => {
                decode(typed, count, values, |x| self.bytes(x))
            }
            ColumnReader::FixedLenByteArrayColumnReader(typed) => {
                decode(typed, count, values, |x| self.bytes(x.into()))
            }
        }
    }

    fn integer(self, x: i64) -> Value {
        let text = match self {
            Self::Unsigned => return Value::Plain(Cell::Unsigned(x as u64)),
            Self::Duration { from, to } => return converted(x, from, to),
            Self::Decimal(scale) => return decimal(x.into(), scale),
            Self::Date => {
                timestamp(x.saturating_mul(SECONDS_A_DAY), 1).map(|at| Value::text(at.date()))
            }
            Self::Time(ticks) => timestamp(x, ticks).map(|at| Value::text(at.time())),
            Self::Timestamp(ticks) => timestamp(x, ticks).map(Value::text),
            _ => return Value::Plain(Cell::Signed(x)),
        };
        text.unwrap_or_else(|| Value::text(format_args!("time {x}")))
    }

    fn bytes(self, array: ByteArray) -> Value {
        match (self, array.data()) {
            (Self::Half, &[low, high]) => {
                Value::real(half::f16::from_le_bytes([low, high]).to_f64())
            }
            (Self::Decimal(scale), [first, rest @ ..]) => {
                let first = *first as i8;
                let exact = rest.iter().try_fold(i128::from(first), |x, &byte| {
                    Some(x.checked_mul(256)? + i128::from(byte))
                });
                let rounded =
                    || rest.iter().fold(f64::from(first), |x, &byte| x * 256.0 + f64::from(byte));
                exact.map_or_else(
                    || Value::real(rounded() / 10f64.powi(scale)),
                    |x| decimal(x, scale),
                )
            }
            (Self::Uuid, bytes @ [_, _, _, _, _, _, _, _, _, _, ..]) => {
                let groups = [&bytes[..4], &bytes[4..6], &bytes[6..8], &bytes[8..10], &bytes[10..]];
                Value::text(
                    groups
                        .map(|group| {
                            String::from_iter(group.iter().map(|byte| format!("{byte:02x}")))
                        })
                        .join("-"),
                )
            }
            (Self::Encoded(encoding), bytes) => {
                let text = encoding.decode_without_bom_handling_and_without_replacement(bytes);
                text.map_or_else(|| Value::Text(array.clone()), Value::text)
            }
            _ => Value::Text(array),
        }
    }
}

/// digits·10^−scale, parsed from text so that it rounds as the same number in a CSV file does.
fn decimal(digits: i128, scale: i32) -> Value {
    match scale {
        0 => Value::text(digits),
        _ => Value::real(format!("{digits}e{}", -i64::from(scale)).parse().unwrap_or(f64::NAN)),
    }
}

fn converted(count: i64, from: DurationUnit, to: DurationUnit) -> Value {
    let nanoseconds = |unit| match unit {
        DurationUnit::Seconds => 1_000_000_000,
        DurationUnit::Milliseconds => 1_000_000,
        DurationUnit::Microseconds => 1_000,
        DurationUnit::Nanoseconds => 1,
    };
    let (total, unit): (i128, i128) = (i128::from(count) * nanoseconds(from), nanoseconds(to));
    match i64::try_from(total / unit) {
        Ok(whole) if total % unit == 0 => Value::Plain(Cell::Signed(whole)),
        _ => Value::real(total as f64 / unit as f64),
    }
}

/// The UTC time that is `x` ticks after the Unix epoch, at `ticks` per second.
fn timestamp(x: i64, ticks: i64) -> Option<NaiveDateTime> {
    let nanoseconds = x.rem_euclid(ticks) * (1_000_000_000 / ticks);
    Some(DateTime::from_timestamp(x.div_euclid(ticks), nanoseconds as u32)?.naive_utc())
}

/// Skips `count` rows. A column that ends too soon is reported when it is decoded.
pub(super) fn skip(reader: &mut ColumnReader, count: usize) -> Result<()> {
    match reader {
        ColumnReader::BoolColumnReader(typed) => typed.skip_records(count),
        ColumnReader::Int32ColumnReader(typed) => typed.skip_records(count),
        ColumnReader::Int64ColumnReader(typed) => typed.skip_records(count),
        ColumnReader::Int96ColumnReader(typed) => typed.skip_records(count),
        ColumnReader::FloatColumnReader(typed) => typed.skip_records(count),
        ColumnReader::DoubleColumnReader(typed) => typed.skip_records(count),
        ColumnReader::ByteArrayColumnReader(typed) => typed.skip_records(count),
        ColumnReader::FixedLenByteArrayColumnReader(typed) => typed.skip_records(count),
    }
    .map(drop)
}

fn decode<T: DataType>(
    reader: &mut ColumnReaderImpl<T>,
    count: usize,
    values: &mut Vec<Value>,
    convert: impl Fn(T::T) -> Value,
) -> Result<()> {
    let (mut levels, mut stored) = (Vec::new(), Vec::new());
    reader.read_records(count, Some(&mut levels), None, &mut stored)?;
    let mut stored = stored.into_iter().map(convert);
    values.clear();
    // A column that cannot be null has no definition levels.
    match levels.is_empty() {
        true => values.extend(stored),
        false => values.extend(levels.iter().filter_map(|&level| match level {
            0 => Some(Value::NULL),
            1 => stored.next(),
            _ => None,
        })),
    }
    match values.len() == count {
        true => Ok(()),
        false => Err(ParquetError::General("a column has fewer rows than its group claims".into())),
    }
}
