//! Converts the user's matrix. It is borrowed if the solver can read it in place, and otherwise
//! copied once.

use descant::{Design, Element, Layout, Problem, ProblemBuilder, SparseMatrix};
use numpy::ndarray::{ArrayView1, ArrayView2, Axis, Slice};
use numpy::{PyReadonlyArray1, PyReadonlyArray2, PyUntypedArray, PyUntypedArrayMethods};
use pyo3::exceptions::{PyMemoryError, PyTypeError, PyValueError};
use pyo3::prelude::*;

use crate::errors;
use crate::gil::detached;
use crate::lending::Lent;
use crate::reader::Genotypes;

/// Below this fraction of nonzeros, a dense array is faster to solve as a sparse matrix.
const SPARSE_DENSITY: f64 = 0.4;
/// An array that could be borrowed is converted to sparse only if the copy is small: at most this
/// many nonzeros, or at most `MAX_COPIED_DENSITY` of its entries.
const MAX_COPIED_NONZEROS: f64 = 4e6;
const MAX_COPIED_DENSITY: f64 = 0.04;
/// The memory check is skipped up to this many rows and columns, whose vectors take a few
/// megabytes.
const MAX_UNCHECKED_DIMENSION: usize = 100_000;
/// The number of rows or columns sampled to estimate the density.
const SAMPLED_LINES: usize = 16;
/// The number of rows or columns transposed at a time, which keeps strided reads in cache.
const BAND: usize = 16;

/// Evaluates `$body` with `$view` bound to the array, and `$cast` to its conversion to `$to`.
macro_rules! with_view {
    ($array:ident: $kind:ident of $($from:ty),+ as $to:ty, |$view:ident, $cast:ident| $body:expr) => {
        $(if let Ok(array) = $array.extract::<$kind<$from>>() {
            let ($view, $cast) = (array.as_array(), |value: &$from| Number::wide(*value) as $to);
            detached($array.py(), || $body)
        } else)+ {
            let found = $array.getattr("dtype")?;
            Err(PyTypeError::new_err(format!("an array of {found} cannot be read as numbers")))
        }
    };
}

/// `with_view!` over every supported dtype, converting to `f64`.
macro_rules! with_values {
    ($array:ident: $kind:ident, $($rest:tt)+) => {
        with_view!($array: $kind of f64, f32, i64, i32, i16, i8, u64, u32, u16, u8, bool as f64, $($rest)+)
    };
}

/// Widens `bool` to `u8` and leaves other types unchanged, so that `as f64` applies to every dtype.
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

/// An empty vector with capacity `len`. Raises `MemoryError` rather than aborting if allocation
/// fails.
pub fn reserved<T>(len: usize, purpose: &str) -> PyResult<Vec<T>> {
    let mut vector = Vec::new();
    vector
        .try_reserve_exact(len)
        .map_err(|_| PyMemoryError::new_err(format!("no memory for {purpose}")))?;
    Ok(vector)
}

fn copied<T, U>(view: ArrayView1<T>, cast: impl Fn(&T) -> U) -> PyResult<Vec<U>> {
    let mut copy = reserved(view.len(), "a copy of X")?;
    match view.as_slice() {
        Some(slice) => copy.extend(slice.iter().map(cast)),
        None => copy.extend(view.iter().map(cast)),
    }
    Ok(copy)
}

pub fn floats(array: &Bound<PyAny>) -> PyResult<Vec<f64>> {
    with_values!(array: PyReadonlyArray1, |view, cast| copied(view, cast))
}

/// Copies an array of indices. A negative index wraps to a huge one, which later range checks
/// reject.
pub fn usizes(array: &Bound<PyAny>) -> PyResult<Vec<usize>> {
    with_view!(array: PyReadonlyArray1 of i64, i32 as usize, |view, cast| copied(view, cast))
}

/// `matrix` is a NumPy array, or SciPy's CSR or CSC. A dense copy is made in the `preferred` layout.
pub fn builder(
    matrix: &Bound<PyAny>,
    targets: Vec<f64>,
    preferred: Layout,
    may_borrow: bool,
) -> PyResult<ProblemBuilder> {
    if let Ok(genotypes) = matrix.cast::<Genotypes>() {
        return Ok(Problem::design_builder(genotypes.get().design.clone(), targets));
    }
    let shape: (usize, usize) = matrix.getattr("shape")?.extract()?;
    // The check asks the system for its free memory, which takes as long as a small fit.
    if shape.0.max(shape.1) > MAX_UNCHECKED_DIMENSION {
        descant_io::limits::check_shape(shape.0 as u64, shape.1 as u64, 0)
            .map_err(errors::of_file)?;
    }
    let borrowed = match may_borrow {
        true => try_borrow::<f64>(matrix, shape)?
            .map_or_else(|| try_borrow::<f32>(matrix, shape), |design| Ok(Some(design)))?,
        false => None,
    };
    if let Some(design) = borrowed {
        return Ok(Problem::design_builder(design, targets));
    } else if matrix.is_instance_of::<PyUntypedArray>() {
        return with_values!(matrix: PyReadonlyArray2, |view, cast| dense(view, cast, targets, preferred));
    }
    Ok(Problem::builder(sparse_copy(matrix)?, targets))
}

/// A copy of SciPy's CSR or CSC matrix.
pub fn sparse_copy(matrix: &Bound<PyAny>) -> PyResult<SparseMatrix> {
    let (shape, layout) = (matrix.getattr("shape")?.extract()?, sparse_layout(matrix)?);
    let (starts, values) = (usizes(&matrix.getattr("indptr")?)?, floats(&matrix.getattr("data")?)?);
    let indices = indices_u32(&matrix.getattr("indices")?)?;
    detached(matrix.py(), || sparse(shape, layout, (starts, indices, values)))
}

fn sparse_layout(matrix: &Bound<PyAny>) -> PyResult<Layout> {
    Ok(if matrix.getattr("format")?.eq("csc")? { Layout::Columns } else { Layout::Rows })
}

/// Borrows the matrix without copying its values. Returns `None` if its dtype is not `T`, if it is
/// not contiguous or canonical, or if it is better converted to sparse.
fn try_borrow<T: Element + numpy::Element>(
    matrix: &Bound<PyAny>,
    shape: (usize, usize),
) -> PyResult<Option<Design>> {
    if let Ok(array) = matrix.cast::<PyUntypedArray>() {
        let Some(values) = Lent::<T>::new(matrix) else { return Ok(None) };
        let layout = if array.is_fortran_contiguous() { Layout::Columns } else { Layout::Rows };
        let fraction =
            estimate_density(matrix.extract::<PyReadonlyArray2<T>>()?.as_array(), |&a| a.into()).0;
        let max_density = (MAX_COPIED_NONZEROS / array.len() as f64).max(MAX_COPIED_DENSITY);
        let design = (fraction >= SPARSE_DENSITY.min(max_density))
            .then(|| Design::dense(shape, layout, values));
        return design.transpose().map_err(errors::of_solver);
    }
    let layout = sparse_layout(matrix)?;
    let indices = &matrix.getattr("indices")?;
    let Some(values) = Lent::<T>::new(&matrix.getattr("data")?) else { return Ok(None) };
    let starts = usizes(&matrix.getattr("indptr")?)?;
    // Viewed as unsigned, a negative index is out of range, so `Design::sparse` rejects it.
    let unsigned = match indices.extract::<PyReadonlyArray1<i32>>() {
        Ok(_) => Lent::<u32>::new(&indices.call_method1("view", ("uint32",))?),
        Err(_) => None,
    };
    let Some(unsigned) = unsigned else {
        let indices = indices_u32(indices)?;
        return Ok(detached(matrix.py(), || {
            Design::sparse(shape, layout, starts, indices, values).ok()
        }));
    };
    Ok(detached(matrix.py(), || Design::sparse(shape, layout, starts, unsigned, values).ok()))
}

/// Copies indices as `u32`. Negative and oversized ones saturate, so that range checks reject them.
fn indices_u32(indices: &Bound<PyAny>) -> PyResult<Vec<u32>> {
    with_view!(indices: PyReadonlyArray1 of i32, i64 as u64, |view, cast| {
        copied(view, |index| cast(index).min(u32::MAX.into()) as u32)
    })
}

/// Estimates the fraction of nonzeros from a sample, and returns it with the layout that best
/// matches the array's strides.
fn estimate_density<T>(view: ArrayView2<T>, cast: impl Fn(&T) -> f64) -> (f64, Layout) {
    let is_by_rows = view.strides()[0].abs() >= view.strides()[1].abs();
    let (lines, layout) =
        if is_by_rows { (view.view(), Layout::Rows) } else { (view.t(), Layout::Columns) };
    let steps =
        [lines.nrows().div_ceil(SAMPLED_LINES), lines.ncols().div_ceil(SAMPLED_LINES.pow(2))];
    let sample =
        lines.slice_each_axis(|axis| Slice::new(0, None, steps[axis.axis.index()].max(1) as isize));
    (sample.iter().filter(|a| cast(a) != 0.0).count() as f64 / sample.len().max(1) as f64, layout)
}

/// Copies a dense array: as a sparse matrix if its density is low, and otherwise in the `preferred`
/// layout.
fn dense<T>(
    view: ArrayView2<T>,
    cast: impl Fn(&T) -> f64,
    targets: Vec<f64>,
    preferred: Layout,
) -> PyResult<ProblemBuilder> {
    let lines_of = |layout| if layout == Layout::Rows { view.view() } else { view.t() };
    let (fraction, layout) = estimate_density(view.view(), &cast);
    if fraction < SPARSE_DENSITY {
        let lines = lines_of(layout);
        let nonzeros = lines.iter().filter(|a| cast(a) != 0.0).count();
        let mut starts = vec![0];
        let mut indices = reserved(nonzeros, "a copy of X")?;
        let mut values = reserved(nonzeros, "a copy of X")?;
        for line in lines.outer_iter() {
            for (index, value) in (0..).zip(line.iter().map(&cast)).filter(|entry| entry.1 != 0.0) {
                indices.push(index);
                values.push(value);
            }
            starts.push(indices.len());
        }
        return Ok(Problem::builder(
            sparse(view.dim(), layout, (starts, indices, values))?,
            targets,
        ));
    }
    let (lines, mut values) = (lines_of(preferred), reserved(view.len(), "a copy of X")?);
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

/// Builds a sparse matrix from `(indptr, indices, data)`. If they are not canonical, sorts the
/// indices and sums duplicates, as SciPy does.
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
