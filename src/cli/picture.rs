//! SVG drawings, and saving them and other by-products without harming a file of the user's.

use std::fmt::Write as _;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use bitmend::escape;

use super::exit::{Failure, Outcome};

/// Stands in the first line of every file that may be overwritten.
pub(super) const MARK: &str = "Written by bitmend";

/// Fails unless `path` is free, or holds what an earlier run wrote there.
pub(super) fn ensure_ours(path: &Path) -> Outcome<()> {
    let Ok(metadata) = path.metadata() else { return Ok(()) };
    let mut start = Vec::new();
    let read = metadata.is_file()
        && File::open(path).and_then(|file| file.take(200).read_to_end(&mut start)).is_ok();
    if read && (start.is_empty() || String::from_utf8_lossy(&start).contains(MARK)) {
        return Ok(());
    }
    Err(Failure::usage(format!(
        "{}: it exists, and bitmend did not write it; choose another name",
        escape(path)
    )))
}

pub(super) fn save(path: &Path, content: &str) -> Outcome<()> {
    ensure_ours(path)?;
    std::fs::write(path, content).map_err(|cause| Failure::io("write", path, &cause))
}

#[derive(Default)]
pub(super) struct Svg(String);

impl Svg {
    pub(super) fn rectangle(&mut self, [x, y, width, height]: [f64; 4], fill: &str) {
        let _ = writeln!(
            self.0,
            r#"<rect x="{x}" y="{y}" width="{width:.1}" height="{height}" fill="{fill}"/>"#
        );
    }

    /// `attributes` are raw XML, and `text` is not. It holds no control characters.
    pub(super) fn text(&mut self, [x, y]: [f64; 2], attributes: &str, text: &str) {
        let text = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
        let _ = writeln!(self.0, r#"<text x="{x:.1}" y="{y}" {attributes}>{text}</text>"#);
    }

    pub(super) fn finish(self, width: f64, height: f64) -> String {
        format!(
            "<!-- {MARK} -->\n<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
             viewBox=\"0 0 {width} {height}\" font-family=\"sans-serif\" font-size=\"12\">\n\
             <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{}</svg>\n",
            self.0
        )
    }
}

/// The end of `text`, if all of it would be longer than `most` characters.
pub(super) fn shortened(text: &str, most: usize) -> String {
    match text.chars().count().checked_sub(most + 1) {
        Some(extra) => format!("…{}", text.chars().skip(extra + 2).collect::<String>()),
        None => text.into(),
    }
}
