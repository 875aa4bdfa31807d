//! An XOR circuit as equations, Verilog or Graphviz.

use clap::ValueEnum;

#[derive(Clone, Copy, ValueEnum)]
pub(in crate::cli) enum Format {
    Text,
    Verilog,
    Dot,
}

impl Format {
    /// `outputs[i]` lists the data bits that are XORed into code bit i.
    pub(super) fn draw(self, title: &str, data_bits: usize, outputs: &[Vec<usize>]) -> String {
        let sum = |inputs: &[usize], name: fn(&usize) -> String, zero: &str| match inputs {
            [] => zero.to_owned(),
            _ => Vec::from_iter(inputs.iter().map(name)).join(" ^ "),
        };
        let numbered = outputs.iter().enumerate();
        let mut lines = Vec::new();
        match self {
            Self::Text => {
                lines.push(format!("# {title}"));
                lines.extend(numbered.map(|(i, inputs)| {
                    format!("c{i} = {}", sum(inputs, |i| format!("d{i}"), "0"))
                }));
            }
            Self::Verilog => {
                lines.push(format!("// {title}\nmodule cyclic_encoder ("));
                lines.push(format!(
                    "    input  wire [{}:0] d,\n    output wire [{}:0] c\n);",
                    data_bits - 1,
                    outputs.len() - 1
                ));
                lines.extend(numbered.map(|(i, inputs)| {
                    format!("    assign c[{i}] = {};", sum(inputs, |i| format!("d[{i}]"), "1'b0"))
                }));
                lines.push("endmodule".into());
            }
            Self::Dot => {
                lines.push(format!("digraph encoder {{\n    label=\"{title}\";\n    rankdir=LR;\n    node [shape=box];"));
                let row = |rank: &str, name: char, count: usize| {
                    format!(
                        "    {{ rank={rank}; {} }}",
                        String::from_iter((0..count).map(|i| format!("{name}{i}; ")))
                    )
                };
                lines.extend([row("source", 'd', data_bits), row("sink", 'c', outputs.len())]);
                for (i, inputs) in numbered {
                    match inputs[..] {
                        [] => lines.push(format!(
                            "    zero{i} [label=\"0\", shape=plain];\n    zero{i} -> c{i};"
                        )),
                        [input] => lines.push(format!("    d{input} -> c{i};")),
                        _ => {
                            lines.push(format!(
                                "    xor{i} [label=\"XOR\", shape=circle];\n    xor{i} -> c{i};"
                            ));
                            lines.extend(
                                inputs.iter().map(|input| format!("    d{input} -> xor{i};")),
                            );
                        }
                    }
                }
                lines.push("}".into());
            }
        }
        lines.join("\n")
    }
}
