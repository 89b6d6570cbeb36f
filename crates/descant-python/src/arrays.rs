//! The one copy of the user's matrix: from any numeric type and order, straight into the solver's.

use descant::{Layout, Problem, ProblemBuilder, SparseMatrix};
use numpy::ndarray::{ArrayView1, ArrayView2, Axis};
use numpy::{PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::{PyMemoryError, PyTypeError, PyValueError};
use pyo3::prelude::*;

/// An array with fewer nonzeros than this share is faster as a sparse matrix.
const SPARSE_DENSITY: f64 = 0.4;
/// The lines from which that share is estimated.
const SAMPLED_LINES: usize = 16;
/// So many lines are turned at a time, which keeps the reads of a strided array in cache.
const BAND: usize = 16;

/// Evaluates `$body` with `$view` bound to the array, and `$cast` to its conversion to `$to`.
macro_rules! with_view {
    ($array:ident: $kind:ident of $($from:ty),+ as $to:ty, |$view:ident, $cast:ident| $body:expr) => {
        $(if let Ok(array) = $array.extract::<$kind<$from>>() {
            let ($view, $cast) = (array.as_array(), |value: &$from| Number::wide(*value) as $to);
            $array.py().detach(|| $body)
        } else)+ {
            let found = $array.getattr("dtype")?;
            Err(PyTypeError::new_err(format!("an array of {found} cannot be read as numbers")))
        }
    };
}

/// The same for every type of value.
macro_rules! with_values {
    ($array:ident: $kind:ident, $($rest:tt)+) => {
        with_view!($array: $kind of f64, f32, i64, i32, i16, i8, u64, u32, u16, u8, bool as f64, $($rest)+)
    };
}

/// Makes `bool` one of the numbers that `as` converts.
trait Number: Sized {
    type Wide;
    fn wide(self) -> Self::Wide;
}

macro_rules! numbers {
    ($($from:ty => $to:ty),+) => {$(
        impl Number for $from {
            type Wide = $to;
            fn wide(self) -> $to {
                self.into()
            }
        }
    )+};
}
numbers!(f64 => f64, f32 => f32, i64 => i64, i32 => i32, i16 => i16, i8 => i8);
numbers!(u64 => u64, u32 => u32, u16 => u16, u8 => u8, bool => u8);

fn reserved<T>(len: usize) -> PyResult<Vec<T>> {
    let mut vector = Vec::new();
    vector
        .try_reserve_exact(len)
        .map_err(|_| PyMemoryError::new_err("no memory for a copy of X"))?;
    Ok(vector)
}

fn copied<T, U>(view: ArrayView1<T>, cast: impl Fn(&T) -> U) -> PyResult<Vec<U>> {
    let mut copy = reserved(view.len())?;
    match view.as_slice() {
        Some(slice) => copy.extend(slice.iter().map(cast)),
        None => copy.extend(view.iter().map(cast)),
    }
    Ok(copy)
}

pub fn floats(array: &Bound<PyAny>) -> PyResult<Vec<f64>> {
    with_values!(array: PyReadonlyArray1, |view, cast| copied(view, cast))
}

/// A negative one becomes too large, and is refused with the others that are out of range.
pub fn places(array: &Bound<PyAny>) -> PyResult<Vec<usize>> {
    with_view!(array: PyReadonlyArray1 of i64, i32 as usize, |view, cast| copied(view, cast))
}

/// `matrix` is a NumPy array, or SciPy's CSR or CSC. A dense one is copied in the `preferred` layout.
pub fn builder(
    matrix: &Bound<PyAny>,
    targets: Vec<f64>,
    preferred: Layout,
) -> PyResult<ProblemBuilder> {
    let shape: (usize, usize) = matrix.getattr("shape")?.extract()?;
    descant_io::limits::check_shape(shape.0 as u64, shape.1 as u64, 0)
        .map_err(crate::errors::of_file)?;
    if !matrix.hasattr("indptr")? {
        return with_values!(matrix: PyReadonlyArray2, |view, cast| dense(view, cast, targets, preferred));
    }
    let layout = if matrix.getattr("format")?.eq("csc")? { Layout::Columns } else { Layout::Rows };
    let (starts, values) = (places(&matrix.getattr("indptr")?)?, floats(&matrix.getattr("data")?)?);
    let indices = &matrix.getattr("indices")?;
    let indices = with_view!(indices: PyReadonlyArray1 of i32, i64 as u64, |view, cast| {
        copied(view, |index| cast(index).min(u32::MAX.into()) as u32)
    })?;
    matrix
        .py()
        .detach(|| Ok(Problem::builder(sparse(shape, layout, (starts, indices, values))?, targets)))
}

fn dense<T>(
    view: ArrayView2<T>,
    cast: impl Fn(&T) -> f64,
    targets: Vec<f64>,
    preferred: Layout,
) -> PyResult<ProblemBuilder> {
    let lines_of = |layout| if layout == Layout::Rows { view.view() } else { view.t() };
    let own = if view.strides()[0].abs() >= view.strides()[1].abs() {
        Layout::Rows
    } else {
        Layout::Columns
    };
    let lines = lines_of(own);
    let sample = lines.outer_iter().step_by(lines.nrows().div_ceil(SAMPLED_LINES).max(1)).flatten();
    let (seen, filled) = sample
        .fold((0.0, 0.0), |(seen, filled), a| (seen + 1.0, filled + f64::from(cast(a) != 0.0)));
    if filled < SPARSE_DENSITY * seen {
        let (mut starts, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
        for line in lines.outer_iter() {
            for (index, value) in (0..).zip(line.iter().map(&cast)).filter(|entry| entry.1 != 0.0) {
                indices.push(index);
                values.push(value);
            }
            starts.push(indices.len());
        }
        return Ok(Problem::builder(sparse(view.dim(), own, (starts, indices, values))?, targets));
    }
    let (lines, mut values) = (lines_of(preferred), reserved(view.len())?);
    for band in lines.axis_chunks_iter(Axis(0), BAND) {
        let (first, len) = (values.len(), band.ncols());
        if let Some(slice) = band.as_slice() {
            values.extend(slice.iter().map(&cast));
            continue;
        }
        values.resize(first + band.len(), 0.0);
        for (place, across) in band.axis_iter(Axis(1)).enumerate() {
            across
                .iter()
                .enumerate()
                .for_each(|(line, a)| values[first + line * len + place] = cast(a));
        }
    }
    Ok(Problem::dense_builder(view.dim(), preferred, values, targets))
}

type Parts = (Vec<usize>, Vec<u32>, Vec<f64>);

/// Sorts the indices and sums repeated ones, as SciPy would, where that is needed.
fn sparse(shape: (usize, usize), layout: Layout, parts: Parts) -> PyResult<SparseMatrix> {
    let new =
        if layout == Layout::Rows { SparseMatrix::try_new } else { SparseMatrix::try_new_csc };
    let malformed =
        |cause: String| PyValueError::new_err(format!("X is a malformed sparse matrix: {cause}"));
    let (mut starts, mut indices, mut values) = parts;
    let end = starts.last().copied().unwrap_or(0);
    if starts.first() != Some(&0) || !starts.is_sorted() || end > indices.len().min(values.len()) {
        return Err(malformed("its indptr does not fit its indices".to_owned()));
    }
    indices.truncate(end);
    values.truncate(end);
    (starts, indices, values) = match new(shape, starts, indices, values) {
        Ok(matrix) => return Ok(matrix),
        Err((starts, indices, values, _)) => (starts, indices, values),
    };
    let (mut line, mut read, mut written) = (Vec::new(), 0, 0);
    for end in &mut starts[1..] {
        line.clear();
        line.extend((read..*end).map(|place| (indices[place], values[place])));
        line.sort_by_key(|&(index, _)| index);
        for same in line.chunk_by(|a, b| a.0 == b.0) {
            (indices[written], values[written]) =
                (same[0].0, same.iter().map(|entry| entry.1).sum());
            written += 1;
        }
        read = std::mem::replace(end, written);
    }
    indices.truncate(written);
    values.truncate(written);
    new(shape, starts, indices, values).map_err(|(.., cause)| malformed(cause.to_string()))
}
