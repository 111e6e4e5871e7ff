use std::sync::Arc;

use parquet::basic::{Compression, Encoding};
use parquet::data_type::{ByteArray, ByteArrayType, DataType, FixedLenByteArrayType, Int32Type, Int64Type};
use parquet::file::properties::{WriterProperties, WriterPropertiesBuilder, WriterVersion};
use parquet::file::writer::{SerializedFileWriter, SerializedRowGroupWriter};
use treeq::base::value::{Type, Value};
use treeq::source::Request;

use crate::support::{Folder, assert_error, scan, table};

type Group<'a, 'b> = SerializedRowGroupWriter<'a, &'b mut Vec<u8>>;

fn file(
    fields: &str,
    properties: WriterPropertiesBuilder,
    groups: usize,
    fill: impl Fn(&mut Group<'_, '_>, usize),
) -> Vec<u8> {
    let schema = parquet::schema::parser::parse_message_type(&format!("message m {{ {fields} }}")).unwrap();
    let mut bytes = Vec::new();
    let mut writer = SerializedFileWriter::new(&mut bytes, Arc::new(schema), Arc::new(properties.build())).unwrap();
    for index in 0..groups {
        let mut group = writer.next_row_group().unwrap();
        fill(&mut group, index);
        group.close().unwrap();
    }
    writer.close().unwrap();
    bytes
}

fn put<T: DataType>(group: &mut Group<'_, '_>, values: impl IntoIterator<Item = Option<T::T>>) {
    let values: Vec<_> = values.into_iter().collect();
    let levels: Vec<i16> = values.iter().map(|value| value.is_some().into()).collect();
    let mut column = group.next_column().unwrap().unwrap();
    let present: Vec<_> = values.into_iter().flatten().collect();
    column.typed::<T>().write_batch(&present, Some(&levels), Some(&vec![0; levels.len()])).unwrap();
    column.close().unwrap();
}

fn number(row: usize) -> Option<i64> {
    (row % 7 != 3 && !(3000..5200).contains(&row)).then_some(if row % 900 < 300 {
        5
    } else {
        (row * row % 2999) as i64 - 1500
    })
}

fn word(row: usize) -> Option<String> {
    number(row + 1).map(|number| format!("é{number}"))
}

fn mixed(properties: WriterPropertiesBuilder, rows: usize) -> Vec<u8> {
    let fields = "required int64 id; optional int32 n; optional binary word (STRING); optional fixed_len_byte_array(5) price (DECIMAL(11,2));";
    file(fields, properties.set_data_page_row_count_limit(1000).set_write_batch_size(100), 2, |group, index| {
        let rows = || index * rows..(index + 1) * rows;
        put::<Int64Type>(group, rows().map(|row| Some(row as i64)));
        put::<Int32Type>(group, rows().map(|row| number(row).map(|number| number as i32)));
        put::<ByteArrayType>(group, rows().map(|row| word(row).map(|word| word.as_str().into())));
        put::<FixedLenByteArrayType>(
            group,
            rows().map(|row| number(row).map(|number| ByteArray::from(number.to_be_bytes()[3..].to_vec()).into())),
        );
    })
}

const REQUESTS: [Request; 5] = [
    Request::Column(0, Type::Int),
    Request::Column(1, Type::Int),
    Request::Column(2, Type::Text),
    Request::Column(3, Type::Decimal(2)),
    Request::RowNumber,
];

fn expected(request: usize, row: usize) -> Value {
    let value = match REQUESTS[request] {
        Request::Column(0, _) => Some(Value::Int(row as i128)),
        Request::Column(_, Type::Text) => word(row).map(|word| Value::text(&word)),
        Request::Column(_, ty) => number(row).map(|number| Value::from_units(ty, number.into())),
        Request::RowNumber => Some(Value::Int(row as i128 + 1)),
    };
    value.unwrap_or(Value::Null)
}

#[test]
fn any_rows_of_any_batch_are_right_in_every_encoding() {
    let builder = WriterProperties::builder;
    let plain = || WriterProperties::builder().set_dictionary_enabled(false);
    let ways = [
        builder().set_compression(Compression::SNAPPY),
        builder().set_dictionary_page_size_limit(2000).set_compression(Compression::LZ4_RAW),
        builder().set_writer_version(WriterVersion::PARQUET_2_0).set_compression(Compression::SNAPPY),
        plain().set_compression(Compression::ZSTD(Default::default())),
        plain()
            .set_column_encoding("n".into(), Encoding::DELTA_BINARY_PACKED)
            .set_column_encoding("word".into(), Encoding::DELTA_LENGTH_BYTE_ARRAY),
        plain()
            .set_writer_version(WriterVersion::PARQUET_2_0)
            .set_column_encoding("n".into(), Encoding::BYTE_STREAM_SPLIT),
    ];
    let folders = ways.map(|properties| Folder::new().with("t.parquet", mixed(properties, 9000)));
    for ((way, folder), far) in folders.iter().enumerate().flat_map(|each| [(each, false), (each, true)]) {
        let source = folder.open("t.parquet");
        let scan = source.scan(&REQUESTS).unwrap();
        let mut first = 0;
        let mut turn = way;
        for part in 0..scan.parts() {
            let mut part = scan.open(part).unwrap();
            while let Some(len) = if far { part.advance_far() } else { part.advance() }.unwrap() {
                turn += 1;
                let every = |start: u32, step: usize| Some((start..len as u32).step_by(step).collect::<Vec<u32>>());
                let picks = [every(len as u32 - 1, 1), every(3, 97), Some(Vec::new()), every(5, 3), None];
                for request in (0..REQUESTS.len()).filter(|request| (turn + request) % 3 != 0) {
                    for rows in &picks {
                        let column = part.read(request, rows.as_deref()).unwrap();
                        let rows = rows.clone().unwrap_or_else(|| (0..len as u32).collect());
                        let right = rows.iter().map(|row| expected(request, first + *row as usize));
                        assert!(
                            right.eq((0..column.len()).map(|row| column.value(row))),
                            "way {way}, far {far}, request {request}, from row {first}"
                        );
                    }
                }
                first += len;
            }
        }
        assert_eq!(first, 18_000);
    }
}

#[test]
fn the_footer_gives_bounds_and_estimates() {
    let folder = Folder::new().with("t.parquet", mixed(WriterProperties::builder(), 200));
    let source = folder.open("t.parquet");
    assert_eq!(source.scan(&REQUESTS).unwrap().bounds(1, 0), Some((200, 399)));
    let statistics = source.statistics(0, Type::Int);
    assert_eq!((statistics.distinct, statistics.max, statistics.sorted), (Some(400), Some(Value::Int(399)), true));
    assert_eq!(source.statistics(2, Type::Text).distinct, Some(1));
}

#[test]
fn a_damaged_file_never_panics() {
    for properties in [
        WriterProperties::builder().set_compression(Compression::SNAPPY),
        WriterProperties::builder().set_writer_version(WriterVersion::PARQUET_2_0).set_dictionary_enabled(false),
        WriterProperties::builder(),
    ] {
        let whole = mixed(properties, 20);
        let mut folder = Folder::new();
        let mut refused = 0;
        for at in (0..whole.len()).step_by(3) {
            let mut bytes = whole.clone();
            bytes[at] ^= [0x01, 0x10, 0x7f, 0xff][at % 4];
            folder = folder.with("t.parquet", bytes);
            refused += usize::from(folder.show("t.parquet").starts_with("error"));
        }
        assert!(refused > 50);
        assert_error(&folder.with("t.parquet", &whole[..whole.len() - 9]).show("t.parquet"), &["t.parquet", "damaged"]);
    }
}

#[test]
fn nanoseconds_are_never_dropped() {
    let write = |nanos: i64| {
        file("required int64 at (TIMESTAMP(NANOS,false));", WriterProperties::builder(), 1, |group, _| {
            put::<Int64Type>(group, [Some(nanos)])
        })
    };
    let folder = Folder::new().with("round.parquet", write(-1000)).with("fine.parquet", write(1_000_000_001));
    assert_eq!(folder.show("round.parquet"), "at:timestamp\n1969-12-31 23:59:59.999999");
    assert_error(&folder.show("fine.parquet"), &["00:00:01.000000001", ": text"]);
    assert_eq!(
        table(&*folder.open("fine.parquet"), &[Some(Type::Text)]).unwrap(),
        "at:text\n1970-01-01 00:00:01.000000001"
    );
}

#[test]
fn an_unsupported_column_matters_only_if_it_is_used() {
    let bytes =
        file("required int64 big (UINT_64); repeated int32 list;", WriterProperties::builder(), 1, |group, _| {
            put::<Int64Type>(group, [Some(-1)]);
            put::<Int32Type>(group, [Some(1)]);
        });
    let folder = Folder::new().with("t.parquet", bytes);
    assert_eq!(scan(&*folder.open("t.parquet"), &REQUESTS[..1]).unwrap(), [[Value::Int(u64::MAX.into())]]);
    assert_error(&folder.show("t.parquet"), &["`list`", "lists"]);
}

#[test]
fn a_glob_matches_columns_by_name_and_widens_their_types() {
    let write = |fields: &str| {
        file(fields, WriterProperties::builder(), 1, |group, _| {
            (1..=2).for_each(|value| put::<Int32Type>(group, [Some(value)]))
        })
    };
    let folder = Folder::new()
        .with("a.parquet", write("required int32 n; required int32 day (DATE);"))
        .with("b.parquet", write("optional int32 day (DATE); required int32 n (DECIMAL(5,1));"));
    assert_eq!(folder.show("*.parquet"), "n:decimal|day:date\n1.0|1970-01-03\n0.2|1970-01-02");
    assert_error(
        &folder.outcome(table(&*folder.open("*.parquet"), &[Some(Type::Int)])),
        &["b.parquet, row 1", "\"0.2\""],
    );
}
