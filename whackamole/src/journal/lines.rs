//! Reads a journal from its start, as kills and editors have left it.

use std::io::{BufRead, BufReader, Read};
use std::ops::Range;

use crate::journal::cuts::{BYTE_ORDER_MARK, is_a_cut_entry, is_a_cut_header, joined_header};
use crate::journal::error::Cause;
use crate::journal::format::{Entry, LONGEST_LINE, check_header, is_a_header, may_be_a_header};

/// Another kind of file is refused after this much, even if it has no line break.
const LONGEST_HEADER: usize = 4096;

pub(super) struct Lines<R> {
    reader: BufReader<R>,
    line: Vec<u8>,
    /// That of the current line.
    pub(super) number: u64,
    pub(super) whole: Whole,
    /// The rest of a line on which two journals meet, last piece first.
    pieces: Vec<Vec<u8>>,
    /// A line that was cut is damage, unless only the end or another journal follows.
    cut: Option<Cut>,
    /// The job that the headers must name if they name any, and whether one has.
    job: Option<String>,
    pub(super) names_the_job: bool,
}

/// What has been read, without a last line that was cut.
#[derive(Clone, Copy, Default)]
pub(super) struct Whole {
    pub(super) len: u64,
    pub(super) has_header: bool,
    pub(super) lacks_line_break: bool,
}

struct Cut {
    before: Whole,
    number: u64,
    cause: Cause,
}

/// An entry, and where it stands.
pub(super) struct Located<'a> {
    pub(super) entry: Entry<'a>,
    pub(super) number: u64,
    pub(super) line: &'a [u8],
    pub(super) start: u64,
}

impl Located<'_> {
    /// In the line, of text that was borrowed from the entry.
    pub(super) fn span_of(&self, text: &str) -> Range<usize> {
        let start = text.as_ptr().addr() - self.line.as_ptr().addr();
        start..start + text.len()
    }
}

impl<R: Read> Lines<R> {
    pub(super) fn new(reader: R, job: Option<String>) -> Self {
        Self {
            reader: BufReader::with_capacity(64 << 10, reader),
            line: Vec::new(),
            number: 0,
            whole: Whole::default(),
            pieces: Vec::new(),
            cut: None,
            job,
            names_the_job: false,
        }
    }

    /// Hands each entry to `read`, until that returns something.
    pub(super) fn find_map<T>(
        &mut self,
        mut read: impl FnMut(Located<'_>) -> Result<Option<T>, Cause>,
    ) -> Result<Option<T>, Cause> {
        while let Some(before) = self.next_line()? {
            let cause = match serde_json::from_slice(&self.line) {
                Ok(entry) => {
                    let (number, line, start) = (self.number, &self.line, before.len);
                    match read(Located {
                        entry,
                        number,
                        line,
                        start,
                    })? {
                        None => continue,
                        found => return Ok(found),
                    }
                }
                Err(_) if std::str::from_utf8(&self.line).is_err() => Cause::NotUtf8,
                Err(error) => Cause::Damaged(error.into()),
            };
            self.excuse(before, cause)?;
        }
        if let Some(cut) = self.cut.take() {
            self.whole = cut.before;
        }
        Ok(None)
    }

    /// The line cannot be read. Passes if a kill explains that.
    fn excuse(&mut self, before: Whole, cause: Cause) -> Result<(), Cause> {
        if let Some(at) = joined_header(&self.line) {
            self.pieces
                .extend([self.line[at..].to_vec(), self.line[..at].to_vec()]);
            self.whole = before;
            return Ok(());
        }
        let is_ours =
            before.has_header || may_be_a_header(&self.line) || !self.line.ends_with(b"\n");
        let text = text_of(&self.line);
        if !(is_ours && is_a_cut_header(text) || before.has_header && is_a_cut_entry(text)) {
            return Err(cause);
        }
        self.cut = Some(Cut {
            before,
            number: self.number,
            cause,
        });
        Ok(())
    }

    /// Reads on to a line that should be an entry. Returns what was whole before it.
    fn next_line(&mut self) -> Result<Option<Whole>, Cause> {
        loop {
            let before = self.whole;
            // After a line with no end, a running job may have written the rest of it.
            if before.lacks_line_break || !self.read_line()? {
                return Ok(None);
            }
            let text = text_of(&self.line);
            if text.is_empty() {
                continue;
            }
            if before.has_header && !is_a_header(text) {
                return self.check_nothing_was_cut().map(|()| Some(before));
            }
            match check_header(text) {
                Ok(named) => self.begin_a_journal(named.as_deref())?,
                Err(cause) => {
                    self.check_nothing_was_cut()?;
                    self.excuse(before, cause)?;
                }
            }
        }
    }

    fn check_nothing_was_cut(&mut self) -> Result<(), Cause> {
        let Some(cut) = self.cut.take() else {
            return Ok(());
        };
        self.number = cut.number;
        Err(cut.cause)
    }

    fn begin_a_journal(&mut self, named: Option<&str>) -> Result<(), Cause> {
        if let Some((named, job)) = named.zip(self.job.as_deref()) {
            if named != job {
                return Err(Cause::AnotherJob);
            }
            self.names_the_job = true;
        }
        (self.whole.has_header, self.cut) = (true, None);
        Ok(())
    }

    /// Returns false at the end.
    fn read_line(&mut self) -> Result<bool, Cause> {
        if let Some(piece) = self.pieces.pop() {
            self.line = piece;
        } else {
            let has_header = self.whole.has_header;
            let longest = if has_header || may_be_a_header(self.reader.fill_buf()?) {
                LONGEST_LINE
            } else {
                LONGEST_HEADER
            };
            self.line.clear();
            // With room for a CRLF.
            let len = (&mut self.reader)
                .take(longest as u64 + 2)
                .read_until(b'\n', &mut self.line)?;
            self.number += u64::from(len > 0);
            match len == longest + 2 && !self.line.ends_with(b"\n") {
                true if has_header => return Err(Cause::TooLong),
                true => {
                    return Err(check_header(text_of(&self.line))
                        .err()
                        .unwrap_or(Cause::Foreign));
                }
                false if len == 0 => return Ok(false),
                false => {}
            }
        }
        self.whole.len += self.line.len() as u64;
        self.whole.lacks_line_break = self.pieces.is_empty() && !self.line.ends_with(b"\n");
        Ok(true)
    }
}

fn text_of(line: &[u8]) -> &[u8] {
    line.strip_prefix(BYTE_ORDER_MARK)
        .unwrap_or(line)
        .trim_ascii()
}
