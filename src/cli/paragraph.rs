//! Text that a terminal gets broken between words, and a file or a pipe in one line.

use textwrap::core::display_width;
use textwrap::{Options, WordSplitter};

/// How far the lines after the first are set in from it.
const HANGING_INDENT: &str = "    ";

/// Only its `text` is ever broken, so that a path or a command can be copied whole.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Paragraph {
    start: String,
    text: String,
    command: Option<String>,
}

impl Paragraph {
    pub(super) fn new(start: impl Into<String>, text: impl Into<String>) -> Self {
        Self { start: start.into(), text: text.into(), command: None }
    }

    pub(super) fn unbroken(line: impl Into<String>) -> Self {
        Self::new(line, "")
    }

    /// It keeps the spaces that it starts with.
    pub(super) fn sentence(line: impl AsRef<str>) -> Self {
        let line = line.as_ref();
        let (indent, text) = line.split_at(line.len() - line.trim_start().len());
        Self::new(indent, text)
    }

    pub(super) fn with_command(self, command: &str) -> Self {
        Self { command: Some(format!("`{command}`")), ..self }
    }

    /// `columns` is the width of the terminal, if there is one.
    pub(super) fn lines(&self, columns: Option<usize>) -> Vec<String> {
        let columns = columns.unwrap_or(usize::MAX);
        let own_indent = &self.start[..self.start.len() - self.start.trim_start().len()];
        let indent = format!("{own_indent}{HANGING_INDENT}");
        let whole = format!("{}{}", self.start, self.text);
        let mut lines = Vec::new();
        if display_width(&whole) <= columns || self.text.is_empty() {
            lines.push(whole);
        } else {
            let first_word = self.text.split(' ').next().unwrap_or_default();
            let mut start = self.start.as_str();
            if display_width(start) + display_width(first_word) > columns && start != own_indent {
                lines.push(start.trim_end().to_owned());
                start = &indent;
            }
            let options = Options::new(columns)
                .initial_indent(start)
                .subsequent_indent(&indent)
                .break_words(false)
                .word_splitter(WordSplitter::NoHyphenation);
            lines.extend(textwrap::wrap(&self.text, options).into_iter().map(String::from));
        }
        if let Some(command) = &self.command {
            match lines.last_mut() {
                Some(last) if display_width(last) + display_width(command) < columns => {
                    *last = format!("{last} {command}");
                }
                _ => lines.push(format!("{indent}{command}")),
            }
        }
        lines
    }

    /// How many rows of a terminal it takes, which itself breaks a line that is still too long.
    pub(super) fn height(&self, columns: usize) -> usize {
        let rows = |line: &String| display_width(line).div_ceil(columns).max(1);
        self.lines(Some(columns)).iter().map(rows).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_text_is_broken_and_only_between_words() {
        let finding = Paragraph::new("  lost  my old photos/a b.jpg: ", "cannot be mended in full");
        assert_eq!(
            finding.lines(None),
            ["  lost  my old photos/a b.jpg: cannot be mended in full"]
        );
        assert_eq!(
            finding.lines(Some(20)),
            ["  lost  my old photos/a b.jpg:", "      cannot be", "      mended in full"]
        );
        assert_eq!(finding.height(20), 4);

        let advice = Paragraph::sentence("To mend it:").with_command("bitmend repair 'a b'");
        assert_eq!(advice.lines(Some(80)), ["To mend it: `bitmend repair 'a b'`"]);
        assert_eq!(advice.lines(Some(20)), ["To mend it:", "    `bitmend repair 'a b'`"]);
    }
}
