//! Opening the three files of a fileset, and checking them against each other.

use std::fs::File;
use std::path::Path;

use crate::converted::{Mapped, Mapping};
use crate::error::{Error, Result};
use crate::input::{self, Lines};
use crate::targets::Targets;
use crate::text::{number, utf8, words};

/// The magic number of a `.bed` file. Its last byte means variant-major order.
const MAGIC: [u8; 3] = [0x6c, 0x1b, 0x01];

pub(super) struct Fileset {
    /// Each person's family and individual id.
    pub people: Vec<[String; 2]>,
    /// Each person's first phenotype, and its line.
    phenotypes: Vec<(String, u64)>,
    pub variant_ids: Vec<String>,
    /// Each variant's first and second allele, in lists with spaces between them.
    pub alleles: [String; 2],
    pub packed: Mapped<u8>,
    fam_name: String,
}

/// Calls `take` with the line number and the first six words of each line that is not blank.
fn for_each_record(path: &Path, fields: &str, mut take: impl FnMut(u64, [&str; 6])) -> Result<()> {
    input::with_text(path, |text| {
        let mut lines = Lines::new(text);
        while let Some((line_number, line)) = lines.next()? {
            let found = words(line).take(6).map(utf8).collect::<Result<Vec<_>>>();
            match <[&str; 6]>::try_from(found.map_err(|error| error.at_line(line_number))?) {
                Ok(record) => take(line_number, record),
                Err(found) if found.is_empty() => {}
                Err(found) => {
                    let message = format!("found {} fields, expected six: {fields}", found.len());
                    return Err(Error::content(message).at_line(line_number));
                }
            }
        }
        Ok(())
    })
}

impl Fileset {
    pub(super) fn open(bed: &Path) -> Result<Self> {
        let mapping = match bed.is_file() {
            true => Some(Mapping::new(
                &File::open(bed).map_err(|cause| Error::io("cannot open", &cause))?,
            )?),
            false => None,
        };
        let mapping = mapping.filter(|mapping| mapping.bytes().starts_with(&MAGIC[..2])).ok_or_else(|| {
            Error::content("expected a PLINK .bed file, which is read in place and so cannot be compressed or piped")
        })?;
        let size = mapping.bytes().len();
        let packed =
            mapping.numbers(MAGIC.len()..size).filter(|_| mapping.bytes().starts_with(&MAGIC));
        let packed = packed.ok_or_else(|| {
            Error::content("the genotypes lie person by person; rewrite them with plink --make-bed")
        })?;

        let (mut people, mut phenotypes) = (Vec::new(), Vec::new());
        let fam = bed.with_extension("fam");
        for_each_record(
            &fam,
            "family, individual, father, mother, sex and phenotype",
            |line, record| {
                people.push([record[0].to_owned(), record[1].to_owned()]);
                phenotypes.push((record[5].to_owned(), line));
            },
        )?;
        let mut variant_ids = Vec::new();
        let mut alleles = [String::new(), String::new()];
        for_each_record(
            &bed.with_extension("bim"),
            "chromosome, id, distance, position and two alleles",
            |_, record| {
                for (list, allele) in alleles.iter_mut().zip(&record[4..]) {
                    list.push_str(if variant_ids.is_empty() { "" } else { " " });
                    list.push_str(allele);
                }
                variant_ids.push(record[1].to_owned());
            },
        )?;
        variant_ids.shrink_to_fit();

        let (rows, variants) = (people.len(), variant_ids.len());
        let expected = MAGIC.len() + rows.div_ceil(4) * variants;
        if size != expected || rows * variants == 0 {
            return Err(Error::content(format!(
                "found {size} bytes, but the .fam file's {rows} people and the .bim file's {variants} variants take {expected}, and neither may be 0"
            )));
        }
        Ok(Self {
            people,
            phenotypes,
            variant_ids,
            alleles,
            packed,
            fam_name: input::display_name(&fam),
        })
    }

    /// The first phenotype. As in PLINK, −9 marks a missing one, and so does 0 among the codes 1
    /// and 2 of controls and cases.
    pub(super) fn targets(&self) -> Result<Targets> {
        let values =
            Vec::from_iter(self.phenotypes.iter().map(|(text, _)| number(text.as_bytes())));
        let known = || values.iter().flatten();
        let is_case_control = known().all(|value| [-9.0, 0.0, 1.0, 2.0].contains(value))
            && known().any(|&value| value == 2.0);
        let mut targets = Targets::default();
        for ((text, line), &value) in self.phenotypes.iter().zip(&values) {
            let is_missing = value == Some(-9.0) || is_case_control && value == Some(0.0);
            let pushed =
                targets.push_or_missing(text.as_bytes(), value.filter(|_| !is_missing), *line);
            pushed.map_err(|error| error.at_line(*line).in_file(&self.fam_name))?;
        }
        Ok(targets.in_file(self.fam_name.clone()))
    }
}
