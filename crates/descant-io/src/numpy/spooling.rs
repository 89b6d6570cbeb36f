//! Passing an array's or a sparse archive's entries to a [`Spool`], without holding them all.

use std::fs::File;
use std::io::{BufReader, Read};
use std::path::Path;

use zip::ZipArchive;

use super::archive::{damaged, read_npz, whole_below};
use super::array::{Array, Numbers};
use crate::Result;
use crate::entries::EntrySink;
use crate::input::{Binary, read_failure};
use crate::spool::Spool;

type Zip = ZipArchive<BufReader<File>>;

pub(crate) fn spool_npy(bytes: impl Read, spool: &mut Spool) -> Result<()> {
    let array = Array::open(bytes)?;
    let ((rows, columns), is_by_columns) = (array.matrix_shape()?, array.is_by_columns);
    spool.begin_part((rows, columns), array.len())?;
    let mut places = 0..;
    array.for_each_run(|run| {
        let nonzeros = run.iter().zip(&mut places).filter(|entry| *entry.0 != 0.0);
        nonzeros.into_iter().try_for_each(|(&value, place): (_, u64)| match is_by_columns {
            true => spool.push((place % rows) as u32, (place / rows) as u32, value),
            false => spool.push((place / columns) as u32, (place % columns) as u32, value),
        })
    })
}

/// One array, CSR, CSC and COO are read from the disk as they are spooled. SciPy's rarer forms, and
/// anything that is no valid archive, go through the ordinary reader.
pub(crate) fn spool_npz(archive: Binary, threads: usize, spool: &mut Spool) -> Result<()> {
    if let Binary::OnDisk(path) = &archive
        && let Ok(mut zip) = open(path)
    {
        let names = Vec::from_iter(zip.file_names().flatten().map(|name| name.to_string()));
        if let [only] = &names[..]
            && only.ends_with(".npy")
        {
            return spool_npy(zip.by_name(only).map_err(damaged)?, spool);
        } else if let Some((form, shape)) = common_form(&mut zip) {
            return spool_sparse(path, form, shape, spool);
        }
    }
    let matrix = read_npz(&archive.into_bytes()?, threads)?;
    spool.begin_part((matrix.rows() as u64, matrix.cols() as u64), matrix.nnz() as u64)?;
    matrix.iter().try_for_each(|(&value, (row, column))| spool.push(row, column, value))
}

#[derive(Clone, Copy, PartialEq)]
enum Form {
    Csr,
    Csc,
    Coo,
}

fn open(path: &Path) -> Result<Zip> {
    ZipArchive::new(BufReader::new(File::open(path).map_err(read_failure)?)).map_err(damaged)
}

fn member<'a>(zip: &'a mut Zip, name: &str) -> Result<Array<impl Read + use<'a>>> {
    let member = zip.by_name(&format!("{name}.npy"));
    Array::open(member.map_err(|cause| damaged(format_args!("{name}: {cause}")))?)
}

/// The form and the shape of a matrix that can be read as it is spooled.
fn common_form(zip: &mut Zip) -> Option<(Form, (u64, u64))> {
    let mut form = None;
    let found = member(zip, "format").ok()?.for_each_spelling(|text, _| {
        let forms = [("csr", Form::Csr), ("csc", Form::Csc), ("coo", Form::Coo)];
        form = forms.into_iter().find(|form| form.0 == text).map(|form| form.1);
        Ok(())
    });
    found.ok()?;
    let shape = member(zip, "shape").ok().filter(|shape| shape.len() == 2)?;
    let [rows @ (1..), columns @ (1..)] = shape.into_vec(|x| whole_below(x, u64::MAX)).ok()?[..]
    else {
        return None;
    };
    let is_flat = member(zip, "data").ok()?.shape.len() == 1;
    (is_flat && zip.index_for_name("coords.npy").is_none()).then_some((form?, (rows, columns)))
}

/// Reads the values and their two lists of indices side by side.
fn spool_sparse(path: &Path, form: Form, shape: (u64, u64), spool: &mut Spool) -> Result<()> {
    let [outer, inner] = if form == Form::Coo { ["row", "col"] } else { ["indptr", "indices"] };
    let [outer_len, inner_len] =
        if form == Form::Csc { [shape.1, shape.0] } else { [shape.0, shape.1] };
    let [mut first, mut second, mut third] = [open(path)?, open(path)?, open(path)?];
    let (data, outers, inners) =
        (member(&mut first, "data")?, member(&mut second, outer)?, member(&mut third, inner)?);
    let count = data.len();
    spool.begin_part(shape, count)?;
    if inners.len() != count
        || outers.len() != if form == Form::Coo { count } else { outer_len + 1 }
    {
        return Err(damaged("its indices and its values differ in number"));
    }
    let (mut values, mut outers, mut inners) =
        (data.numbers()?, outers.numbers()?, inners.numbers()?);
    let mut push = |line: u64| {
        let (index, value) = (index_from(&mut inners, inner, inner_len)?, values.next()?);
        let (row, column) = if form == Form::Csc { (index, line) } else { (line, index) };
        spool.push(row as u32, column as u32, value)
    };
    if form == Form::Coo {
        (0..count).try_for_each(|_| push(index_from(&mut outers, outer, outer_len)?))?;
    } else {
        let mut start = index_from(&mut outers, outer, 1)?;
        for line in 0..outer_len {
            let end = index_from(&mut outers, outer, count + 1)?;
            if end < start || line + 1 == outer_len && end < count {
                return Err(damaged("indptr does not suit its shape and its data"));
            }
            (std::mem::replace(&mut start, end)..end).try_for_each(|_| push(line))?;
        }
    }
    values.finish().and_then(|()| outers.finish()).and_then(|()| inners.finish())
}

/// The next number of the member `name`, which must be whole and below `end`.
fn index_from(numbers: &mut Numbers<impl Read>, name: &str, end: u64) -> Result<u64> {
    let x = numbers.next()?;
    whole_below(x, end)
        .ok_or_else(|| damaged(format_args!("{name}: found {x}, which is out of range")))
}
