//! Refuses a row whose ban would be wider than it is written, because a part of it is not read.

use super::cells;
use super::columns::{Column, Role};
use super::fault::quote;
use super::options::Options;
use super::record::{LeftOut, Record};
use crate::rule::Target;

pub(super) fn refuse(record: &Record, target: &Target, options: &Options) -> Result<(), String> {
    if options.allow_wider {
        return Ok(());
    }
    // In a file that is known to have gaps, an empty user or label is one of them.
    let is_gap = |it: &&Column| it.is_user() || **it == Column::Label && target.labels().is_empty();
    if target.user().is_none()
        && target.network().is_none()
        && options.skip_unreadable
        && !record.is_from_program
        && record.cell(Column::Lock).is_none()
        && let Some(gap) = record.empty.iter().find(is_gap)
    {
        let everyone = match target {
            Target::Room(room) => format!("the whole room {}", quote(room)),
            _ => "everyone who has its labels".into(),
        };
        return Err(format!(
            "has no {}, so it would ban {everyone}: if that is meant, give --allow-wider",
            gap.name(),
        ));
    }
    record.left_out.iter().try_for_each(|cell| {
        refuse_lost_limit(cell, target).and_then(|()| refuse_lost_name(cell, target))
    })
}

/// Refuses to leave out a label, an `except` or a lock.
fn refuse_lost_limit(cell: &LeftOut, target: &Target) -> Result<(), String> {
    // Under `--columns`, only the file's own heading says what a `-` stands for.
    let is_limit = |column| match column {
        Column::Label => true,
        // Other programs' lists have plain tags under this heading.
        Column::Labels => cell.text.contains([':', '=']),
        Column::Except => target.user().is_none(),
        Column::Lock => matches!(target, Target::Room(_)) && cells::flag(&cell.text) != Ok(false),
        _ => false,
    };
    if !cell.may_hold.into_iter().chain(Column::named(&cell.heading)).any(is_limit) {
        return Ok(());
    }
    Err(format!(
        "would ban more people than it says, since {} is left out: read that column. If the wider \
         ban is meant, give --allow-wider",
        quote(&cell.heading)
    ))
}

/// Refuses to leave out what may be the user or the room.
fn refuse_lost_name(cell: &LeftOut, target: &Target) -> Result<(), String> {
    let (lost, ban) = match (target.unlabeled(), cell.may_hold) {
        (Some(Target::Room(room)), Some(lost)) if lost.is_user() => {
            (lost, format!("the whole room {}", quote(room)))
        }
        (Some(Target::User(user)), Some(lost @ Column::Room)) => {
            (lost, format!("{} from all rooms", quote(user)))
        }
        (None, Some(lost)) if lost.is_target() => (lost, "everyone who has its labels".into()),
        _ => return Ok(()),
    };
    Err(format!(
        "would ban {ban}, since {} is left out: if that column holds the {name}, read it \
         (--map HEADING={name}). If the wider ban is meant, give --allow-wider",
        quote(&cell.heading),
        name = lost.name(),
    ))
}

/// Refuses a `--columns` that reads the header's label, `except` or `lock` as something else.
pub(super) fn refuse_misreading(header: &[String], roles: &[Role]) -> Result<(), String> {
    let misread = header.iter().zip(roles).find_map(|(heading, role)| {
        let (meant, read) = (Column::named(heading)?, role.column()?);
        let is_limit = matches!(meant, Column::Label | Column::Except | Column::Lock);
        (is_limit && !read.narrows()).then_some((heading, read))
    });
    misread.map_or(Ok(()), |(heading, read)| {
        Err(format!(
            "--columns reads {} as {}, which would make the bans wider: if that is meant, give \
             --allow-wider",
            quote(heading),
            read.name()
        ))
    })
}
