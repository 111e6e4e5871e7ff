//! Writes a forest as CSV and Parquet files, and as the declarations that read them.

use std::fs::{self, File};
use std::path::Path;
use std::sync::Arc;

use parquet::data_type::{BoolType, ByteArrayType, DataType, DoubleType, FixedLenByteArrayType, Int32Type, Int64Type};
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};
use parquet::schema::parser::parse_message_type;
use treeq::{Type, Value};

use crate::forest::{Key, Table};

/// Writes the data into `folder`, and gives the declarations, one to a line.
pub fn write(tables: &[Table], folder: &Path) -> Vec<String> {
    let declare = |(index, table): (usize, &Table)| {
        let key = |table: &Table| (table.node.clone(), table.key.ty());
        let mut columns = match table.key {
            Key::RowNumber => Vec::new(),
            Key::Pair(first, second) => vec![key(&tables[first]), key(&tables[second])],
            _ => vec![key(table)],
        };
        let factors: Vec<String> = columns.iter().map(|(name, ty)| format!("{name}: {ty}")).collect();
        let root = if factors.is_empty() { format!("{}()", table.node) } else { factors.join(" & ") };
        columns.extend(table.edges.iter().map(|edge| (edge.name.clone(), edge.ty)));
        let file = format!("t{index}.{}", if table.row_group.is_some() { "parquet" } else { "csv" });
        match table.row_group {
            Some(size) => write_parquet(&folder.join(&file), &columns, &table.rows, size),
            None => write_csv(&folder.join(&file), &columns, &table.rows),
        }
        let edges = table.edges.iter().map(|edge| {
            let role = edge.link.map(|target| &tables[target].node).filter(|node| **node != edge.name);
            format!("{}: {}{}", edge.name, edge.ty, role.map(|node| format!(" isa {node}")).unwrap_or_default())
        });
        format!("tree t{index} = {root} from \"{file}\" {{ {} }}", edges.collect::<Vec<_>>().join(", "))
    };
    tables.iter().enumerate().map(declare).collect()
}

fn write_csv(path: &Path, columns: &[(String, Type)], rows: &[Vec<Value>]) {
    let field = |value: &Value| match value {
        Value::Null => ",".into(),
        Value::Text(text) => format!("\"{text}\","),
        _ => format!("{value},"),
    };
    // The last column keeps a row of nulls from looking like an empty line.
    let header: String = columns.iter().map(|(name, _)| format!("{name},")).collect();
    let lines: String = rows.iter().map(|row| row.iter().map(field).collect::<String>() + "x\n").collect();
    fs::write(path, format!("{header}unused\n{lines}")).unwrap();
}

fn write_parquet(path: &Path, columns: &[(String, Type)], rows: &[Vec<Value>], group_size: usize) {
    let is_wide =
        |index: usize| rows.iter().filter_map(|row| row[index].units()).any(|units| units.abs() >= 10_i128.pow(18));
    let fields = columns.iter().enumerate().map(|(index, (name, ty))| match ty {
        Type::Bool => format!("optional boolean {name};"),
        Type::Float => format!("optional double {name};"),
        Type::Text => format!("optional binary {name} (STRING);"),
        Type::Date => format!("optional int32 {name} (DATE);"),
        Type::Timestamp => format!("optional int64 {name} (TIMESTAMP(MICROS, false));"),
        _ if is_wide(index) => format!("optional fixed_len_byte_array(16) {name} (DECIMAL(38, {}));", ty.scale()),
        Type::Int => format!("optional int64 {name};"),
        _ => format!("optional int64 {name} (DECIMAL(18, {}));", ty.scale()),
    });
    let schema = parse_message_type(&format!("message rows {{ {} }}", fields.collect::<String>())).unwrap();
    let wide: Vec<bool> = (0..columns.len()).map(is_wide).collect();
    let mut file = SerializedFileWriter::new(File::create(path).unwrap(), schema.into(), Arc::default()).unwrap();
    for rows in rows.chunks(group_size) {
        let mut group = file.next_row_group().unwrap();
        for (index, (_, ty)) in columns.iter().enumerate() {
            let writer = group.next_column().unwrap().unwrap();
            let values = rows.iter().map(|row| &row[index]);
            let units = |value: &Value| value.units().unwrap();
            match ty {
                Type::Bool => put::<BoolType>(writer, values, |value| units(value) == 1),
                Type::Float => put::<DoubleType>(writer, values, |value| value.to_f64().unwrap()),
                Type::Text => put::<ByteArrayType>(writer, values, |value| value.to_string().as_str().into()),
                Type::Date => put::<Int32Type>(writer, values, |value| units(value) as i32),
                _ if wide[index] => {
                    put::<FixedLenByteArrayType>(writer, values, |value| units(value).to_be_bytes().to_vec().into())
                }
                _ => put::<Int64Type>(writer, values, |value| units(value) as i64),
            }
        }
        group.close().unwrap();
    }
    file.close().unwrap();
}

fn put<'a, T: DataType>(
    mut writer: SerializedColumnWriter,
    values: impl Iterator<Item = &'a Value> + Clone,
    convert: impl Fn(&Value) -> T::T,
) {
    let levels: Vec<i16> = values.clone().map(|value| i16::from(!value.is_null())).collect();
    let present: Vec<T::T> = values.filter(|value| !value.is_null()).map(convert).collect();
    writer.typed::<T>().write_batch(&present, Some(&levels), None).unwrap();
    writer.close().unwrap();
}
