//! Recognises corrupt compression, which reqwest reports just as it does the caller's failed I/O.

use std::io;

use crate::failure::message::Message;

/// What only reqwest's decompressors say.
const DISTINCT: &[&str] = &[
    "Invalid gzip header",
    "CRC computed",
    "amount of bytes read does not match",
    "deflate decompression error",
    "unexpected BufError",
    "brotli error",
    "reached unexpected EOF",
    "zstd stream did not finish",
];

/// What a reader of the caller's own may say too: `UnexpectedEof`, and the zstd library's words.
const SHARED: &[&str] = &[
    "unexpected end of file",
    "Unknown frame descriptor",
    "Version not supported",
    "Unsupported frame parameter",
    "Frame requires too much memory",
    "Data corruption detected",
    "Restored data doesn't match checksum",
    "Header of Literals' block",
    "Dictionary mismatch",
    "Dictionary is corrupted",
    "Src size is incorrect",
    "Destination buffer is too small",
];

pub(super) fn is_corrupt(error: &io::Error, may_be_a_reader: bool) -> bool {
    let message = Message::of(error);
    message.starts_with(DISTINCT) || (!may_be_a_reader && message.starts_with(SHARED))
}
