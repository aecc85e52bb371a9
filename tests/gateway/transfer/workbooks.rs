//! `.xlsx` workbooks. The fixture was saved by XlsxWriter: a title, then users as numbers and as
//! text, a room merged over two rows, a date, a duration and a formula. Its other sheet is hidden.

use std::io::{Cursor, Read, Write};

use zip::write::SimpleFileOptions;
use zip::{ZipArchive, ZipWriter};

use super::*;

const WORKBOOK: &[u8] = include_bytes!("fixtures/bans.xlsx");
const IN_UTC: &[&str] = &["--timezone", "UTC"];

/// The fixture with some of its XML replaced.
fn altered(from: &str, to: &str) -> Vec<u8> {
    let mut original = ZipArchive::new(Cursor::new(WORKBOOK)).unwrap();
    let mut copy = ZipWriter::new(Cursor::new(Vec::new()));
    for index in 0..original.len() {
        let (mut part, mut xml) = (original.by_index(index).unwrap(), String::new());
        part.read_to_string(&mut xml).unwrap();
        copy.start_file(String::from_utf8_lossy(part.name_raw()), SimpleFileOptions::default())
            .unwrap();
        copy.write_all(xml.replace(from, to).as_bytes()).unwrap();
    }
    copy.finish().unwrap().into_inner()
}

#[tokio::test]
async fn a_workbook_is_read_by_the_values_of_its_cells() {
    assert_eq!(
        read_for_good(WORKBOOK, IN_UTC).await.rules(),
        [
            json!({"target": {"user": "589517928", "room": "lobby"}, "privileges": ["join"], "expires_at": "2090-01-31T18:00:00Z", "reason": "a, \"b\"\nüber"}),
            json!({"target": {"user": "007", "room": "lobby"}, "privileges": ["join"], "duration": "129600s"}),
            json!({"target": {"user": "1002"}, "privileges": ["join"], "permanent": true}),
        ]
    );
}

#[tokio::test]
async fn a_doubtful_cell_is_named_by_its_row() {
    read_for_good(WORKBOOK, &[]).await.fails_with(&["line 4", "--timezone"]);
    let rounded = altered("589517928", "7.65611980041042E+16");
    read_for_good(rounded, IN_UTC).await.fails_with(&["line 4", "a spreadsheet has rounded"]);
}

#[tokio::test]
async fn one_of_several_sheets_must_be_chosen() {
    let both = altered(r#" state="hidden""#, "");
    read_for_good(&both, IN_UTC).await.fails_with(&["\"Bans\", \"Pardons\"", "--sheet"]);
    assert_eq!(targets(&both, &["--sheet", "pardons"]).await, ["5"]);
    read_for_good(&both, &["--sheet", "Other"]).await.fails_with(&["no sheet \"Other\""]);
}

#[tokio::test]
async fn a_workbook_that_unpacks_too_far_is_refused_even_if_it_declares_less() {
    let mut swollen = altered("589517928", &"0".repeat(9 << 20));
    read_for_good(&swollen, IN_UTC).await.fails_with(&["unpacks to 10 MiB", "limit of 8 MiB"]);

    let mut archive = ZipArchive::new(Cursor::new(swollen.clone())).unwrap();
    let size = archive.by_name("xl/worksheets/sheet1.xml").unwrap().size() as u32;
    while let Some(at) = swollen.windows(4).position(|it| it == size.to_le_bytes()) {
        swollen[at..at + 4].copy_from_slice(&1000_u32.to_le_bytes());
    }
    read_for_good(&swollen, IN_UTC).await.fails_with(&["it is damaged"]);
}

#[tokio::test]
async fn a_formula_without_a_saved_value_is_refused_by_its_cell() {
    let last_row = "<v>1002</v></c>";
    let with_room = |cell: &str| altered(last_row, &format!("{last_row}<c r=\"B6\"{cell}</c>"));
    for cell in ["><f>B4</f>", "><f>B4</f><v></v>", "><f>B4</f><v>0</v>", " t=\"str\"><f>B4</f>"] {
        let run = read_for_good(with_room(cell), IN_UTC).await;
        run.fails_with(&["line 6: the cell B6 is a formula with no saved value"]);
    }
    read_for_good(altered("<v>1002</v>", ""), IN_UTC).await.fails_with(&["the cell A6"]);
    let saved_as_empty = with_room(" t=\"str\"><f>\"\"</f><v></v>");
    assert_eq!(targets(saved_as_empty, IN_UTC).await[2], "1002");
}
