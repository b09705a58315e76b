//! One data file: the designs of a product, and tables of figures with a column for each size.
//!
//! `[[design]]` lists the type codes that are made: `x` is any digit, and `?` any digit that a
//! table depends on. A `[[table]]` gives figures for the codes that begin with one of its `types`,
//! as one value or as a row with a column for each of `sizes`; `"-"` is unpublished. Each
//! `[[rating]]` is one pressure and force that can be ordered. A new file needs a line in `FILES`.

use serde::{Deserialize, Serialize};
use toml::{Table, Value};

use super::{Actuation, ModelKind, code};

/// The cell of a figure that the maker does not give.
const UNPUBLISHED: &str = "-";

/// One line of a product, for an overview of the catalogue.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Design {
    pub family: String,
    pub name: Option<String>,
    pub kind: ModelKind,
    /// Type codes. `x` is any digit, and `[01]` one of those listed.
    pub types: Vec<String>,
    pub sizes: Vec<u32>,
    /// The same as they are printed, where `02` is not `2`.
    pub size_names: Vec<String>,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Family {
    pub name: String,
    pub kind: ModelKind,
    pub actuation: Option<Actuation>,
    pub fields: Vec<Field>,
    pub sizes: Vec<u32>,
    /// One for each of `sizes`, if those are not the numbers on the tags.
    #[serde(default)]
    size_names: Vec<String>,
    #[serde(default, rename = "module")]
    pub modules: Vec<SupplyModule>,
    #[serde(rename = "design")]
    pub lines: Vec<Series>,
    /// Alternatives: each rating that applies makes a variant of its own.
    #[serde(default, rename = "rating")]
    ratings: Vec<Rows>,
    /// All that apply count, and a later one overrides an earlier one.
    #[serde(rename = "table")]
    tables: Vec<Rows>,
}

/// A `[[module]]`, whose article number can end a tag.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SupplyModule {
    pub article: String,
    pub sizes: Vec<u32>,
    /// Nominal, overexcited and holding.
    pub volts: [f64; 3],
}

/// What follows the type code on a tag.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Field {
    Pressure,
    Force,
    CoilVoltage,
    Bore,
    SetTorque,
}

/// A `[[design]]`. Sizes and fields are the family's unless given.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Series {
    pub name: Option<String>,
    types: Vec<String>,
    sizes: Option<Vec<u32>>,
    pub fields: Option<Vec<Field>>,
}

#[derive(Debug, Clone, Deserialize)]
struct Rows {
    /// Beginnings of the type codes that the rows are for. None means all.
    #[serde(default, deserialize_with = "expanded")]
    types: Vec<String>,
    /// The sizes that the rows are for. None means all.
    #[serde(default)]
    sizes: Vec<u32>,
    note: Option<String>,
    warning: Option<String>,
    #[serde(flatten)]
    rows: Table,
}

/// One thing that can be ordered.
#[derive(Debug, Clone)]
pub struct Variant<'a> {
    pub line: &'a Series,
    pub size: u32,
    pub code: String,
    pub cells: Table,
    pub notes: Vec<&'a str>,
    pub warnings: Vec<&'a str>,
}

impl Family {
    pub fn overview(&self) -> impl Iterator<Item = Design> {
        self.lines.iter().map(|line| Design {
            family: self.name.clone(),
            name: line.name.clone(),
            kind: self.kind,
            types: line.types.iter().map(|types| types.replace('?', "x")).collect(),
            sizes: self.size_names_of(line).filter_map(|name| name.parse().ok()).collect(),
            size_names: self.size_names_of(line).collect(),
        })
    }

    pub fn size_name(&self, size: u32) -> String {
        let mut names = self.sizes.iter().zip(&self.size_names);
        names.find(|(own, _)| **own == size).map_or(size.to_string(), |(_, name)| name.clone())
    }

    pub fn size_names_of<'a>(&'a self, line: &'a Series) -> impl Iterator<Item = String> + 'a {
        self.sizes_of(line).iter().map(|&size| self.size_name(size))
    }

    pub fn size_named(&self, typed: &str) -> Option<u32> {
        let mut names = self.sizes.iter().zip(&self.size_names);
        names.find(|(_, name)| *name == typed).map(|(size, _)| *size).or(typed.parse().ok())
    }

    pub fn sizes_of<'a>(&'a self, line: &'a Series) -> &'a [u32] {
        line.sizes.as_ref().unwrap_or(&self.sizes)
    }

    /// Each type code with its design, in the order of the file.
    pub fn codes(&self) -> impl Iterator<Item = (&Series, String)> {
        self.lines.iter().flat_map(|line| {
            line.types.iter().flat_map(|types| code::expand(types)).map(move |code| (line, code))
        })
    }

    /// One variant for each rating; none if the design is not made in this size.
    pub fn variants<'a>(&'a self, line: &'a Series, code: &str, size: u32) -> Vec<Variant<'a>> {
        let column = self.sizes.iter().position(|&listed| listed == size);
        let Some(column) = column.filter(|_| self.sizes_of(line).contains(&size)) else {
            return Vec::new();
        };
        let applies = |rows: &&Rows| rows.apply_to(code, size);
        let tables: Vec<_> = self.tables.iter().filter(applies).collect();
        let variant = |rating: Option<&Rows>| Variant {
            line,
            size,
            code: code.to_owned(),
            cells: cells(tables.iter().copied().chain(rating), column),
            notes: tables.iter().filter_map(|rows| rows.note.as_deref()).collect(),
            warnings: tables.iter().filter_map(|rows| rows.warning.as_deref()).collect(),
        };
        if self.ratings.is_empty() {
            return vec![variant(None)];
        }
        self.ratings.iter().filter(applies).map(Some).map(variant).collect()
    }
}

impl Rows {
    fn apply_to(&self, code: &str, size: u32) -> bool {
        (self.types.is_empty() || self.types.iter().any(|types| code::covers(types, code)))
            && (self.sizes.is_empty() || self.sizes.contains(&size))
    }
}

impl Variant<'_> {
    pub fn pressure_bar(&self) -> Option<f64> {
        self.cells.get("min_pressure_bar").and_then(as_number)
    }

    pub fn force_n(&self) -> Option<f64> {
        self.cells.get("holding_force_n").and_then(as_number)
    }
}

pub fn as_number(value: &Value) -> Option<f64> {
    value.as_float().or(value.as_integer().map(|whole| whole as f64))
}

fn cells<'a>(tables: impl Iterator<Item = &'a Rows>, column: usize) -> Table {
    let mut cells = Table::new();
    for (key, row) in tables.flat_map(|table| &table.rows) {
        let cell = row.as_array().map_or(row, |by_size| &by_size[column]);
        match cell.as_str() {
            Some(UNPUBLISHED) => cells.remove(key),
            _ => cells.insert(key.clone(), cell.clone()),
        };
    }
    // ROBA-stop states its wear limits in tenths of a millimetre.
    let per_tenth = cells.get("work_per_tenth_mm_j").and_then(as_number);
    for (wear, work) in [
        ("readjustment_tenths", "readjustment_work_j"),
        ("replacement_tenths", "total_friction_work_j"),
    ] {
        if let Some((tenths, joules)) =
            cells.remove(wear).as_ref().and_then(as_number).zip(per_tenth)
        {
            cells.insert(work.to_owned(), (tenths * joules).round().into());
        }
    }
    cells
}

fn expanded<'de, D: serde::Deserializer<'de>>(from: D) -> Result<Vec<String>, D::Error> {
    Ok(Vec::<String>::deserialize(from)?.iter().flat_map(|types| code::expand(types)).collect())
}
