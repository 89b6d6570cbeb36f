//! PLINK filesets on the command line.

use crate::{Scratch, assert_near, number, parse_lines};

/// Five people. In the order of the rows, `a` counts 2, 1, 0, missing and 1, and `b` 0, 0, 1, 2 and 2.
fn fileset(phenotypes: [&str; 5]) -> Scratch {
    let fam = (1..).zip(phenotypes).map(|(k, phenotype)| format!("f p{k} 0 0 1 {phenotype}\n"));
    let scratch = Scratch::with(&[
        ("g.fam", &String::from_iter(fam)),
        ("g.bim", "1\ta\t0\t10\tA\tG\n1\tb\t0\t20\tC\tT\n"),
    ]);
    write_bed(&scratch, "g.bed", &[0b01_11_10_00, 0b10, 0b00_10_11_11, 0b00]);
    scratch
}

fn write_bed(scratch: &Scratch, name: &str, bytes: &[u8]) {
    std::fs::write(scratch.path(name), [&[0x6c, 0x1b, 0x01], bytes].concat()).unwrap();
}

#[track_caller]
fn assert_lines(text: &str, expected: &[f64]) {
    assert_near(&parse_lines(text), expected, 1e-6);
}

/// 3a − b, where the missing genotype of `a` is replaced by its mean, 1.
const PHENOTYPES: [&str; 5] = ["6", "3", "-1", "1", "1"];

#[test]
fn a_model_counts_first_alleles_and_predicts_by_id_and_allele() {
    let scratch = fileset(PHENOTYPES);
    scratch.assert_refused("solve g.bed", 1, &["\"a\"", "\"p4\"", "--missing mean"]);
    scratch.run("solve g.bed --missing mean --model m --coefficients x", 0);
    assert_lines(&scratch.text("x"), &[3.0, -1.0]);
    assert_lines(&scratch.run("predict m g.bed", 0).0, &[6.0, 3.0, -1.0, 1.0, 1.0]);

    // Two people with no phenotype, the variants in the other order, and a's alleles swapped.
    scratch.write("h.fam", "f q1 0 0 1 -9\nf q2 0 0 1 NA\n");
    scratch.write("h.bim", "1 b 0 20 C T\n1 a 0 10 G A\n");
    write_bed(&scratch, "h.bed", &[0b00_10, 0b01_11]);
    assert_lines(&scratch.run("predict m h.bed", 0).0, &[3.0 * 2.0 - 1.0, 3.0 * 1.0 - 2.0]);
    scratch.write("h.bim", "1 b 0 20 C T\n1 a 0 10 G T\n");
    scratch.assert_refused("predict m h.bed", 1, &["\"a\"", "allele"]);
    scratch.write("h.bim", "1 b 0 20 C T\n1 c 0 10 G A\n");
    scratch.assert_refused("predict m h.bed", 1, &["\"a\"", "lacks"]);
}

#[test]
fn people_without_a_phenotype_are_left_out() {
    let scratch = fileset(["6", "-9", "-1", "1", "1"]);
    scratch.assert_refused("solve g.bed", 1, &["g.fam", "line 2"]);
    assert_eq!(scratch.report("solve g.bed --missing mean --coefficients x --model m")["rows"], 4);
    assert_lines(&scratch.text("x"), &[3.0, -1.0]);
    assert_lines(&scratch.run("predict m g.bed", 0).0, &[6.0, 3.0, -1.0, 1.0, 1.0]);
    scratch.write("y", "12\n6\n-2\n2\n2\n");
    scratch.run("solve g.bed --missing mean --target-file y --coefficients x", 0);
    assert_lines(&scratch.text("x"), &[6.0, -2.0]);

    let cases = fileset(["2", "0", "1", "1", "2"]);
    assert_eq!(cases.report("solve g.bed --missing mean --loss logistic --l2 1")["rows"], 4);
}

#[test]
fn covariates_are_unpenalised_and_matched_by_their_ids() {
    let scratch = fileset(PHENOTYPES);
    scratch.write("plain", "age\n3\n1.5\n-0.5\n0.5\n0.5\n");
    scratch
        .write("keyed", "FID IID age\nf p5 0.5\nf p1 3\nf p9 7\nf p2 1.5\nf p3 -0.5\nf p4 0.5\n");
    for file in ["plain", "keyed"] {
        scratch.run(
            &format!(
                "solve g.bed --missing mean --l1 100 --covariates {file} --coefficients x --model m"
            ),
            0,
        );
        assert_lines(&scratch.text("x"), &[2.0, 0.0, 0.0]);
        assert_lines(
            &scratch.run("predict m g.bed --covariates keyed", 0).0,
            &[6.0, 3.0, -1.0, 1.0, 1.0],
        );
    }
    scratch.assert_refused("predict m g.bed", 1, &["\"age\"", "--covariates"]);
    scratch.write("keyed", "FID IID age\nf p5 0.5\nf p1 3\n");
    scratch.assert_refused("solve g.bed --missing mean --covariates keyed", 1, &["\"p2\""]);
}

#[test]
fn a_converted_file_refuses_covariates() {
    let scratch = Scratch::with(&[("rows.svm", "1 1:1\n"), ("ages", "age\n3\n")]);
    scratch.run("convert rows.svm --output rows.descant", 0);
    scratch.assert_refused("solve rows.descant --covariates ages", 2, &["only to PLINK"]);
}

#[test]
fn a_fileset_whose_parts_disagree_is_refused() {
    let scratch = fileset(PHENOTYPES);
    assert_eq!(number(&scratch.report("inspect g.bed --missing mean"), "l1_max"), 17.0);
    scratch.write("g.bim", "1 a 0 10 A G\n");
    scratch.assert_refused("solve g.bed", 1, &["7 bytes", "5 people", "1 variants"]);
    scratch.write("g.bim", "1 a 0 10 A G\n1 b 20 C T\n");
    scratch.assert_refused("solve g.bed", 1, &["g.bim", "line 2", "5 fields"]);
    std::fs::remove_file(scratch.path("g.fam")).unwrap();
    scratch.assert_refused("solve g.bed", 1, &["g.fam"]);
}
