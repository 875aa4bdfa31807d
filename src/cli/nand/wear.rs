//! The wear of a flash chip by erase block: as text, as JSON and as a picture.

use std::cmp::Reverse;

use bitmend::codes::nand::{Layout, Wear};
use serde::Serialize;
use serde_json::{Value, json};

use crate::cli::console::Console;
use crate::cli::exit::Exit;
use crate::cli::picture::{Svg, shortened};
use crate::cli::units::{count, grouped};

/// These bound the memory. No chip has so many blocks.
const MOST_BLOCKS: u64 = 1 << 20;
const MOST_STEPS: usize = 100_000;
const MOST_IN_TEXT: usize = 100;

#[derive(Clone, Copy, Default, Serialize)]
struct Block {
    block: u64,
    corrected_bits: u64,
    /// The most corrected bits in one step.
    worst_step: u32,
    uncorrectable: u64,
    /// Those of the uncorrectable steps that have blank check bytes.
    unchecked: u64,
    erased_pages: u64,
}

impl Block {
    fn add(&mut self, wear: &Wear) {
        self.corrected_bits += u64::from(wear.corrected);
        self.worst_step = self.worst_step.max(wear.worst_step);
        self.uncorrectable += wear.uncorrectable.len() as u64;
        self.unchecked += wear.unchecked.len() as u64;
        self.erased_pages += u64::from(wear.erased);
    }
}

pub(super) struct Chip {
    pub(super) layout: Layout,
    block_pages: u64,
    pages: u64,
    total: Block,
    blocks: Vec<Block>,
    failed_steps: Vec<FailedStep>,
}

#[derive(Clone, Copy, Serialize)]
struct FailedStep {
    page: u64,
    step: usize,
    /// Whether its check bytes are blank.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    unchecked: bool,
}

impl Chip {
    pub(super) fn new(layout: Layout, block_pages: Option<u64>) -> Self {
        let block_pages = block_pages.unwrap_or(if layout.page <= 512 { 32 } else { 64 });
        Self {
            layout,
            block_pages,
            pages: 0,
            total: Block::default(),
            blocks: Vec::new(),
            failed_steps: Vec::new(),
        }
    }

    /// Pages come in order.
    pub(super) fn add(&mut self, page: u64, wear: &Wear) {
        let block = (page / self.block_pages).min(MOST_BLOCKS);
        self.blocks.resize(block as usize + 1, Block { block, ..Block::default() });
        self.blocks[block as usize].add(wear);
        self.total.add(wear);
        self.pages += 1;
        let room = MOST_STEPS - self.failed_steps.len();
        for &step in wear.uncorrectable.iter().take(room) {
            let unchecked = wear.unchecked.contains(&step);
            self.failed_steps.push(FailedStep { page, step, unchecked });
        }
    }

    pub(super) fn exit(&self) -> Exit {
        if self.total.uncorrectable > 0 { Exit::Lost } else { Exit::Done }
    }

    fn worn(&self) -> impl Iterator<Item = &Block> {
        self.blocks.iter().filter(|block| block.corrected_bits + block.uncorrectable > 0)
    }

    fn headline(&self) -> String {
        let Block { corrected_bits, uncorrectable, unchecked, erased_pages, .. } = self.total;
        let mut headline = format!(
            "{}, {} erased: {} corrected, {} uncorrectable",
            count(self.pages, "page"),
            grouped(erased_pages),
            count(corrected_bits, "bit"),
            count(uncorrectable - unchecked, "step")
        );
        if unchecked > 0 {
            headline += &format!(", {} unchecked", grouped(unchecked));
        }
        headline
    }

    pub(super) fn print(&self, console: &Console) {
        console.say(format_args!("decoded {}", self.headline()));
        let mut worn = Vec::from_iter(self.worn());
        worn.sort_by_key(|block| {
            Reverse((block.uncorrectable, block.worst_step, block.corrected_bits))
        });
        worn.retain(|block| block.corrected_bits + block.uncorrectable > block.unchecked);
        if !worn.is_empty() {
            console.say(format_args!(
                "  {} of {} show wear. The worst:",
                grouped(worn.len() as u64),
                count(self.blocks.len() as u64, "erase block")
            ));
        }
        for Block { block, corrected_bits, worst_step, .. } in worn.into_iter().take(10) {
            let (bits, most) = (count(*corrected_bits, "bit"), self.layout.strength());
            console.say(format_args!(
                "    block {block:<6} {bits} corrected, up to {worst_step} of {most} in a step"
            ));
        }
        self.print_uncorrectable(console);
        self.print_unchecked(console);
    }

    fn print_uncorrectable(&self, console: &Console) {
        let steps = self.failed_steps.iter().filter(|failed| !failed.unchecked);
        let mut left = self.total.uncorrectable - self.total.unchecked;
        for FailedStep { page, step, .. } in steps.take(MOST_IN_TEXT) {
            let offset = page * self.layout.page as u64 + (step * self.layout.step) as u64;
            console.say(format_args!(
                "  uncorrectable: page {page}, step {step}, in block {}, at image offset {offset}",
                page / self.block_pages
            ));
            left -= 1;
        }
        if left > 0 {
            console.say(format_args!(
                "  and {} more; --json lists the first {}",
                grouped(left),
                grouped(MOST_STEPS as u64)
            ));
        }
    }

    fn print_unchecked(&self, console: &Console) {
        const MOST_PAGES: usize = 10;
        if self.total.unchecked == 0 {
            return;
        }
        let steps = self.failed_steps.iter().filter(|failed| failed.unchecked);
        let mut pages = Vec::from_iter(steps.map(|failed| failed.page));
        pages.dedup();
        let mut names = Vec::from_iter(pages.iter().take(MOST_PAGES).map(u64::to_string));
        if pages.len() > MOST_PAGES || pages.is_empty() {
            names.push("...".into());
        }
        console.say(format_args!(
            "  unchecked: {} with data but blank check bytes, passed on unchanged, in page {}",
            count(self.total.unchecked, "step"),
            names.join(", ")
        ));
    }

    pub(super) fn fields(&self) -> Value {
        let Block { corrected_bits, uncorrectable, unchecked, erased_pages, .. } = self.total;
        json!({
            "status": crate::cli::bulk::status(corrected_bits, uncorrectable),
            "pages": self.pages,
            "erased_pages": erased_pages,
            "corrected_bits": corrected_bits,
            "uncorrectable": uncorrectable,
            "unchecked": unchecked,
            "uncorrectable_steps": self.failed_steps,
            "block_pages": self.block_pages,
            "blocks": Vec::from_iter(self.worn()),
        })
    }

    /// The sign and the colour of a block. A digit is its worst step, in ninths of what the code bears.
    fn look(&self, block: &Block) -> (String, String) {
        match (9 * block.worst_step as usize).div_ceil(self.layout.strength()) {
            _ if block.uncorrectable > 0 => ("X".into(), "#f0604d".into()),
            0 if block.erased_pages == self.block_pages => (String::new(), "#e4e4e4".into()),
            0 => (String::new(), "#dcefdc".into()),
            ninths => (
                ninths.to_string(),
                format!("#f5{:02x}{:02x}", 245 - 9 * ninths, 200 - 18 * ninths),
            ),
        }
    }

    pub(super) fn draw(&self, title: &str) -> String {
        const COLUMNS: usize = 64;
        const CELL: f64 = 13.0;
        const LEFT: f64 = 64.0;
        let (mut svg, mut y) = (Svg::default(), 78.0);
        svg.text([LEFT, 26.0], r#"font-size="16" font-weight="bold""#, &shortened(title, 70));
        svg.text([LEFT, 46.0], "", &self.headline());
        svg.text([LEFT, 64.0], "", "A cell is an erase block. Grey is erased, X is uncorrectable, and a digit is the worst step, where 9 is all that the code can correct.");
        for row in self.blocks.chunks(COLUMNS) {
            svg.text(
                [LEFT - 8.0, y + 10.0],
                r#"text-anchor="end" font-size="10""#,
                &row[0].block.to_string(),
            );
            for (block, column) in row.iter().zip(0..) {
                let ((sign, fill), x) = (self.look(block), LEFT + CELL * f64::from(column));
                svg.rectangle([x, y, CELL - 1.0, CELL - 1.0], &fill);
                if !sign.is_empty() {
                    svg.text([x + 6.0, y + 9.5], r#"text-anchor="middle" font-size="10""#, &sign);
                }
            }
            y += CELL;
        }
        svg.finish(LEFT + CELL * COLUMNS as f64 + 24.0, y + CELL)
    }
}
