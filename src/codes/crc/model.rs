//! The parameters of a CRC.

pub(super) mod catalog;

use std::fmt;
use std::str::FromStr;

use self::catalog::{ALIASES, MODELS};
use crate::error::{Error, Result, escape};

/// A CRC in the terms of the RevEng catalogue.
///
/// It parses from a name or an alias in any letter case, from a short form such as `modbus`, or
/// from parameters as the catalogue writes them: `width=16 poly=0x1021 init=0xffff refin=false
/// refout=false xorout=0`. Only `width` and `poly` are needed. A `check=` among them is tested.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Model {
    /// The catalogue's name, if the model is from there.
    pub name: Option<&'static str>,
    /// The number of bits, 1 to 128.
    pub width: u32,
    /// The generator without its top term, most significant bit first.
    pub poly: u128,
    /// The register at the start.
    pub init: u128,
    /// Whether each byte goes in least significant bit first.
    pub refin: bool,
    /// Whether the register is reversed at the end.
    pub refout: bool,
    /// What the result is XORed with.
    pub xorout: u128,
}

impl Model {
    /// The plain remainder by `poly`: no reflection, and zero for `init` and `xorout`.
    pub fn new(width: u32, poly: u128) -> Self {
        Self { name: None, width, poly, init: 0, refin: false, refout: false, xorout: 0 }
    }

    /// Every model of the catalogue, by width and name.
    pub fn catalog() -> impl Iterator<Item = Self> {
        MODELS.iter().map(|&(model, _)| model)
    }

    pub(super) fn validate(&self) -> Result<()> {
        let width = self.width;
        if !(1..=128).contains(&width) {
            return Err(Error::invalid(format!("a CRC has a width of 1 to 128, not {width}")));
        }
        for (name, value) in [("poly", self.poly), ("init", self.init), ("xorout", self.xorout)] {
            if value.unbounded_shr(width) != 0 {
                let hint = if name == "poly" { "; leave its top bit out" } else { "" };
                return Err(Error::invalid(format!(
                    "{name} {value:#x} is wider than {width} bits{hint}"
                )));
            }
        }
        if self.poly & 1 == 0 {
            return Err(Error::invalid(format!("poly {:#x} has no constant term", self.poly)));
        }
        Ok(())
    }

    /// Its name, and then its aliases.
    fn names(&self) -> impl Iterator<Item = &'static str> {
        let aliases = ALIASES.iter().filter(|(name, _)| Some(*name) == self.name);
        self.name.into_iter().chain(aliases.flat_map(|(_, aliases)| aliases.split(' ')))
    }

    /// A whole name wins. What follows the slash is enough where only one model has that.
    fn named(text: &str) -> Result<Self> {
        fn letters(name: &str) -> impl Iterator<Item = char> {
            name.chars().filter(|c| !"-_/ ".contains(*c)).map(|c| c.to_ascii_uppercase())
        }
        let is_meant = |name: &str| letters(name).eq(letters(text));
        if let Some(model) = Self::catalog().find(|model| model.names().any(is_meant)) {
            return Ok(model);
        }
        let ends_so = |model: &Self| {
            model.names().filter_map(|name| name.split_once('/')).any(|(_, end)| is_meant(end))
        };
        match Vec::from_iter(Self::catalog().filter(ends_so))[..] {
            [only] => Ok(only),
            [] => Err(Error::invalid(format!("the catalogue has no CRC named '{}'", escape(text)))),
            ref all => {
                let names = Vec::from_iter(all.iter().filter_map(|model| model.name));
                Err(Error::invalid(format!(
                    "'{}' could be any of {}",
                    escape(text),
                    names.join(", ")
                )))
            }
        }
    }

    fn from_parameters(text: &str) -> Result<Self> {
        let (mut model, mut refout, mut check) = (Self::new(0, 0), None, None);
        let text = text.to_ascii_lowercase();
        for item in text.split([' ', ',', '\t']).filter(|item| !item.is_empty()) {
            let wrong = |hint: &str| Error::invalid(format!("'{}' {hint}", escape(item)));
            let (key, value) = item.split_once('=').ok_or_else(|| wrong("is not KEY=VALUE"))?;
            let flag = || value.parse().map_err(|_| wrong("needs true or false"));
            let number = || {
                let hex = value.strip_prefix("0x").or((value == "0").then_some(value));
                let number = hex.and_then(|digits| u128::from_str_radix(digits, 16).ok());
                number.ok_or_else(|| wrong("needs a hex number that starts with 0x"))
            };
            match key {
                "width" => model.width = value.parse().map_err(|_| wrong("needs a bit count"))?,
                "poly" => model.poly = number()?,
                "init" => model.init = number()?,
                "xorout" => model.xorout = number()?,
                "refin" => model.refin = flag()?,
                "refout" => refout = Some(flag()?),
                "check" => check = Some(number()?),
                "residue" | "name" => {}
                _ => return Err(wrong("is none of width, poly, init, refin, refout and xorout")),
            }
        }
        model.refout = refout.unwrap_or(model.refin);
        let actual = super::Crc::new(model)?.checksum(b"123456789");
        match check {
            Some(check) if check != actual => Err(Error::invalid(format!(
                "these parameters give the check value {actual:#x}, not {check:#x}"
            ))),
            _ => Ok(model),
        }
    }
}

impl FromStr for Model {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if text.contains('=') { Self::from_parameters(text) } else { Self::named(text.trim()) }
    }
}

/// Prints the parameters in the form that [`FromStr`] takes.
impl fmt::Display for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { width, poly, init, refin, refout, xorout, .. } = self;
        let n = width.div_ceil(4).min(32) as usize + 2;
        write!(f, "width={width} poly={poly:#0n$x} init={init:#0n$x} ")?;
        write!(f, "refin={refin} refout={refout} xorout={xorout:#0n$x}")
    }
}
