//! What happens in rooms: removing people, finding their streams, and narrowing their permissions.
//!
//! Whatever has to be done in a room is stored as a removal, and each room has one job that carries
//! its removals out. [`plan_room`] says which calls come next.

mod inspection;
mod participant;
mod planner;
mod removal;
mod restriction;
mod streams;
mod task;

pub(crate) use self::inspection::{Inspection, SeenParticipant};
pub(crate) use self::participant::{covers, ids_of, is_due};
pub(crate) use self::planner::Room;
pub(super) use self::planner::{KICK_LIFETIME, RoomPlan, plan_room};
pub(super) use self::removal::out_of_reach;
pub(crate) use self::removal::{Cause, OpenRemoval, RemovalId};
pub(crate) use self::restriction::Restriction;
pub(crate) use self::streams::{KnownStreams, RoomStreams, StreamList, weigh};
pub(crate) use self::task::{RoomResult, RoomTask, RoomTurn, Served, Setback, Work};
