//! No text makes a parser panic, and what one accepts reads back the same.

use std::fmt::{Debug, Display};
use std::str::FromStr;

use bitmend::codes::{Bits, Polynomial, crc::Model, matrix::Matrix, nand::Controller, nand::Ecc};
use bitmend::{Backend, Error, Part, Redundancy};

fn round_trip<T: FromStr<Err = Error> + Display + Debug>(text: &str) {
    match text.parse::<T>() {
        Ok(value) => {
            assert_eq!(value.to_string().parse::<T>().unwrap().to_string(), value.to_string())
        }
        Err(error) => assert!(!error.to_string().contains(char::is_control), "{error:?}"),
    }
}

pub fn parsers(input: &[u8]) {
    let text = String::from_utf8_lossy(input);
    round_trip::<Bits>(&text);
    round_trip::<Polynomial>(&text);
    round_trip::<Model>(&text);
    round_trip::<Redundancy>(&text);
    round_trip::<Part>(&text);
    round_trip::<Backend>(&text);
    round_trip::<Ecc>(&text);
    round_trip::<Controller>(&text);
    let _ = text.parse::<Matrix>();
    let readings = super::sums::parse(input, 8).into_iter().flat_map(|line| line.readings);
    readings.for_each(|(_, crc)| assert!(crc <= u32::MAX.into()));
}
