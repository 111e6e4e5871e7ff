//! The merged cells of an OpenDocument sheet, which `calamine` does not report.

use std::error::Error;
use std::fs::File;
use std::io::BufReader;

use calamine::Dimensions;
use quick_xml::events::{BytesStart, Event};
use zip::ZipArchive;

pub fn merges_in_ods(file: File, sheet: &str) -> Result<Vec<Dimensions>, Box<dyn Error>> {
    let mut archive = ZipArchive::new(file)?;
    let mut reader = quick_xml::Reader::from_reader(BufReader::new(archive.by_name("content.xml")?));
    reader.config_mut().expand_empty_elements = true;
    let (mut merges, mut buffer) = (Vec::new(), Vec::new());
    let (mut is_wanted, mut row, mut next_row, mut column) = (false, 0_u32, 0_u32, 0_u32);
    loop {
        buffer.clear();
        let tag = match reader.read_event_into(&mut buffer)? {
            Event::Start(tag) => tag,
            Event::Eof => return Ok(merges),
            _ => continue,
        };
        let count = |name: &str| attribute(&tag, name).and_then(|text| text.parse::<u32>().ok()).unwrap_or(1).max(1);
        match tag.name().as_ref() {
            "table:table" => (is_wanted, next_row) = (attribute(&tag, "table:name").as_deref() == Some(sheet), 0),
            "table:table-row" => {
                (row, next_row, column) = (next_row, next_row.saturating_add(count("table:number-rows-repeated")), 0)
            }
            "table:table-cell" | "table:covered-table-cell" if is_wanted => {
                let (rows, columns) = (count("table:number-rows-spanned"), count("table:number-columns-spanned"));
                if rows > 1 || columns > 1 {
                    merges.push(Dimensions::new(
                        (row, column),
                        (row.saturating_add(rows - 1), column.saturating_add(columns - 1)),
                    ));
                }
                column = column.saturating_add(count("table:number-columns-repeated"));
            }
            _ => {}
        }
    }
}

fn attribute(tag: &BytesStart, name: &str) -> Option<String> {
    let raw = tag.try_get_attribute(name).ok()??.value;
    Some(quick_xml::escape::unescape(&raw).ok()?.into_owned())
}
