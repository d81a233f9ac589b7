//! A body in each encoding that reqwest can decompress.

use std::io::{Read, Write};

pub fn compressed() -> [(&'static str, Vec<u8>); 4] {
    fn all(mut reader: impl Read) -> Vec<u8> {
        let mut bytes = Vec::new();
        reader.read_to_end(&mut bytes).unwrap();
        bytes
    }

    let json = format!("{:?}", Vec::from_iter((0..60).map(|it| it * it % 23)));
    let (json, level) = (json.as_bytes(), flate2::Compression::fast());
    let mut zstd = zstd::Encoder::new(Vec::new(), 3).unwrap();
    zstd.include_checksum(true).unwrap();
    zstd.write_all(json).unwrap();
    [
        ("gzip", all(flate2::read::GzEncoder::new(json, level))),
        ("deflate", all(flate2::read::ZlibEncoder::new(json, level))),
        ("br", all(brotli::CompressorReader::new(json, 4096, 5, 22))),
        ("zstd", zstd.finish().unwrap()),
    ]
}
