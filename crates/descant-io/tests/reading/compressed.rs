//! Files compressed with gzip, bzip2, xz and zstd.

use std::io::Read;

use crate::{assert_refused, dense, load};

pub fn compressed_forms(text: &[u8]) -> [Vec<u8>; 4] {
    let encoders: [Box<dyn Read>; 4] = [
        Box::new(flate2::read::GzEncoder::new(text, flate2::Compression::fast())),
        Box::new(bzip2::read::BzEncoder::new(text, bzip2::Compression::fast())),
        Box::new(liblzma::read::XzEncoder::new(text, 0)),
        Box::new(zstd::stream::read::Encoder::new(text, 1).unwrap()),
    ];
    encoders.map(|mut encoder| {
        let mut bytes = Vec::new();
        encoder.read_to_end(&mut bytes).unwrap();
        bytes
    })
}

#[test]
fn joined_members_are_all_read() {
    for (first, second) in compressed_forms(b"1 1:2\n").iter().zip(compressed_forms(b"1 1:3\n")) {
        assert_eq!(dense(&load([&first[..], &second].concat()).unwrap()), [[2.0], [3.0]]);
    }
}

#[test]
fn a_file_cut_at_any_byte_is_an_error() {
    for member in compressed_forms(b"1 1:2\n-1 2:3\n") {
        let bytes = member.repeat(2);
        for length in (0..bytes.len()).filter(|&length| length != member.len()) {
            assert!(load(&bytes[..length]).is_err(), "{:x?}", &bytes[..length]);
        }
    }
}

#[test]
fn a_cut_after_many_good_chunks_is_an_error() {
    let text: String = (0..100_000).map(|row| format!("{row} 1:2 3:4\n")).collect();
    for bytes in compressed_forms(text.as_bytes()) {
        assert_refused(load(&bytes[..bytes.len() - 3]), &["input", "cut short"]);
    }
}

#[test]
fn zeros_after_gzip_are_padding_and_anything_else_is_damage() {
    let [gzip, ..] = compressed_forms(b"1 1:2\n");
    assert_eq!(dense(&load([&gzip[..], &[0; 70_000]].concat()).unwrap()), [[2.0]]);
    assert_refused(load([&gzip[..], &[0; 9], b"1 1:3\n"].concat()), &["gzip", "damaged"]);
}

#[test]
fn zstd_may_have_a_long_window() {
    // One raw block in a frame whose window is 2^(10 + 18) bytes (RFC 8878, 3.1.1).
    let frame = [0x28, 0xb5, 0x2f, 0xfd, 0, 18 << 3, 6 << 3 | 1, 0, 0];
    assert_eq!(dense(&load([&frame[..], b"1 1:2\n"].concat()).unwrap()), [[2.0]]);
}
