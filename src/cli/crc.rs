//! `bitmend crc`.

use std::path::PathBuf;

use bitmend::codes::crc::{Crc, Model};
use bitmend::stream::{self, Source};
use bitmend::{Options, escape};
use clap::Args;
use serde_json::json;

use super::console::Console;
use super::exit::{Exit, Failure, Outcome};
use super::progress::with_bar;

#[derive(Args)]
pub(super) struct Command {
    /// A catalogue name or alias in any letter case, or parameters such as
    /// 'width=16 poly=0x1021 init=0xffff refin=false refout=false xorout=0'
    #[arg(short, long, value_name = "NAME", default_value = "CRC-32/ISO-HDLC", value_parser = parse_model)]
    model: Model,
    /// Print the catalogue
    #[arg(long, conflicts_with = "files")]
    list: bool,
    /// Check the files of an SFV file, or of what this command has printed
    #[arg(short, long, value_name = "LIST", conflicts_with_all = ["files", "list"])]
    check: Option<PathBuf>,
    /// The files to sum; "-" is standard input
    #[arg(value_name = "FILE", default_value = "-")]
    files: Vec<PathBuf>,
}

fn parse_model(text: &str) -> Result<Model, String> {
    text.parse().map_err(|error| format!("{error}; `bitmend crc --list` shows the names"))
}

pub(super) fn hex(model: &Model, value: u128) -> String {
    format!("{value:0digits$x}", digits = model.width.div_ceil(4) as usize)
}

impl Command {
    pub(super) fn run(self, console: &Console, options: Options) -> Outcome {
        if self.list {
            return list(console);
        }

        let crc = Crc::with_backend(self.model, options.backend)?;
        if let Some(list) = &self.check {
            return super::check::run(console, list, &crc, &options);
        }
        let (mut results, mut worst) = (Vec::new(), None::<Failure>);
        for path in &self.files {
            if !console.flush() {
                return Ok(Exit::ClosedPipe);
            }
            let (mut stdin, name) = (std::io::stdin(), escape(path));
            let source = if path == "-" { Source::Reader(&mut stdin) } else { Source::Path(path) };
            match with_bar(console, &options, |options| stream::checksum(&crc, source, options)) {
                Ok(sum) => {
                    console.answer(format_args!("{}  {name}", hex(&self.model, sum)));
                    results.push(json!({ "path": name, "crc": hex(&self.model, sum) }));
                }
                Err(error) => {
                    let failure = Failure::from(error);
                    console.complain(&failure);
                    results.push(json!({ "path": name, "error": failure }));
                    worst = worst.filter(|worst| worst.exit >= failure.exit).or(Some(failure));
                }
            }
        }
        let model = self.model.name.map_or_else(|| self.model.to_string(), String::from);
        let exit = worst.as_ref().map_or(Exit::Done, |failure| failure.exit);
        console.conclude(exit, json!({ "model": model, "results": results, "error": worst }))
    }
}

fn list(console: &Console) -> Outcome {
    let mut models = Vec::new();
    for model in Model::catalog() {
        let (name, check) =
            (model.name.unwrap_or_default(), hex(&model, Crc::new(model)?.checksum(b"123456789")));
        console.answer(format_args!("{name:<25} {model} check=0x{check}"));
        let [poly, init, xorout] =
            [model.poly, model.init, model.xorout].map(|value| hex(&model, value));
        models.push(json!({
            "name": name, "width": model.width, "poly": poly, "init": init,
            "refin": model.refin, "refout": model.refout, "xorout": xorout, "check": check,
        }));
    }
    console.conclude(Exit::Done, json!({ "models": models }))
}
