//! The flash controllers. To add one, give it a variant, a place in the two lists below, and a
//! [`Definition`] with a function that lays its page out.

use std::fmt;
use std::str::FromStr;

use super::bits::{BitOrder, bytes};
use super::definition::{Definition, Setting};
use super::field::{LINUX_13, LINUX_14};
use super::map::{PageMap, StepMap, too_little_spare};
use super::placement::{PLAIN, place};
use super::scrambler::{Scrambler, Span};
use super::{Ecc, Layout, Placement};
use crate::error::{Error, Result, escape};

/// Whose way of laying out a page it is. It parses from its name in lower case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Controller {
    /// Linux's software ECC.
    Linux,
}

impl Controller {
    /// Every controller.
    pub const ALL: &[Self] = &[Self::Linux];

    pub(super) fn definition(self) -> &'static Definition {
        match self {
            Self::Linux => &LINUX,
        }
    }

    /// Its name in lower case.
    pub fn name(self) -> &'static str {
        self.definition().name
    }

    /// The code that it takes for pages of these sizes, if they alone decide that.
    pub fn fixed_code(self, page: usize, oob: usize) -> Option<Ecc> {
        (self.definition().fixed_code)(page, oob)
    }
}

impl fmt::Display for Controller {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for Controller {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let has_name = |one: &&Self| one.name().eq_ignore_ascii_case(text.trim());
        Self::ALL.iter().find(has_name).copied().ok_or_else(|| {
            let names = Vec::from_iter(Self::ALL.iter().map(Self::to_string)).join(", ");
            Error::invalid(format!("the controllers are {names}, but not '{}'", escape(text)))
        })
    }
}

/// Two more polynomials of degree 14.
const POLYNOMIAL_4443: u32 = 0x4443;
const POLYNOMIAL_5803: u32 = 0x5803;

const LINUX: Definition = Definition { name: "linux", settings: &[], lay_out: linux, ..PLAIN };

fn linux(layout: &Layout, map: &mut PageMap) -> Result<()> {
    let placement = match layout.oob {
        _ if layout.ecc.is_bch() => Placement::End,
        8 | 16 => Placement::SmallPage,
        64 => Placement::At(40),
        128 => Placement::At(80),
        _ => Placement::End,
    };
    place(placement, layout, map)
}
