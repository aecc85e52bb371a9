//! Starts a server, and lets a test or the demo steer it.

use std::io;
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::net::TcpSocket;
use url::{Host, Url};

use super::background::Background;
use super::faults::{Fault, Faults};
use super::state::{Shared, State};
use super::{callbacks, listener};
use crate::simulator::model::Time;
use crate::simulator::traffic::Received;
use crate::simulator::world::Simulator;

/// Each variant is kept for what dropping it does.
enum Port {
    Listening {
        _server: Background,
    },
    /// Bound but not listening: connections are refused, and nobody else is given the port.
    Reserved {
        _socket: Option<TcpSocket>,
    },
}

/// Serves a simulator over HTTP until it is dropped.
///
/// Beside the provider's API it has control routes that need no credentials: `GET /_sim/rules`,
/// `GET /_sim/rooms`, and `POST /_sim/join`, `/_sim/leave` and `/_sim/publish` with a JSON body of
/// `room`, `user` and optionally `ip` or `stream`.
pub struct Server<S> {
    shared: Arc<Shared<S>>,
    address: SocketAddr,
    port: Mutex<Port>,
    callback_sender: Mutex<Option<Background>>,
}

impl<S: Simulator> Server<S> {
    /// Listens on a free port of 127.0.0.1.
    pub fn start(core: S) -> io::Result<Self> {
        Self::start_on(core, (Ipv4Addr::LOCALHOST, 0).into())
    }

    /// Listens on this address, which must be loopback.
    pub fn start_on(core: S, address: SocketAddr) -> io::Result<Self> {
        if !address.ip().is_loopback() {
            return Err(not_loopback(address));
        }
        let socket = TcpListener::bind(address)?;
        let address = socket.local_addr()?;
        let state = State { core, faults: Faults::default(), held: Vec::new(), is_down: false };
        let shared = Arc::new(Shared(Mutex::new(state)));
        let _server = listener::spawn(socket, Arc::clone(&shared))?;
        Ok(Self {
            shared,
            address,
            port: Mutex::new(Port::Listening { _server }),
            callback_sender: Mutex::new(None),
        })
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The endpoint, without a trailing slash.
    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    /// Inspects or changes the simulator. Calls wait meanwhile, and `act` must not use this server.
    pub fn with<T>(&self, act: impl FnOnce(&mut S, Time) -> T) -> T {
        self.shared.with(|state, now| act(&mut state.core, now))
    }

    /// From now on posts the outbox to this loopback URL, starting with what is queued already.
    pub fn deliver_callbacks_to(&self, url: &str) -> io::Result<()> {
        let url =
            Url::parse(url).map_err(|error| io::Error::new(io::ErrorKind::InvalidInput, error))?;
        let is_loopback = match url.host() {
            Some(Host::Ipv4(ip)) => ip.is_loopback(),
            Some(Host::Ipv6(ip)) => ip.is_loopback(),
            host => host == Some(Host::Domain("localhost")),
        };
        if !is_loopback {
            return Err(not_loopback(url));
        }
        self.stop_callbacks();
        *self.callback_sender.lock() = Some(callbacks::spawn(url, Arc::clone(&self.shared))?);
        Ok(())
    }

    /// Callbacks under way are lost. Later ones stay in the outbox.
    pub fn stop_callbacks(&self) {
        self.callback_sender.lock().take();
    }

    /// Lets `choose` pick a fault for each call that passes the credential and rate checks.
    /// Choosers are asked in the order they were added, until one picks a fault. They must not
    /// use this server.
    pub fn inject(&self, choose: impl FnMut(&Received) -> Option<Fault> + Send + 'static) {
        self.shared.with(|state, _| state.faults.add(choose));
    }

    /// Gives the fault to the next `count` calls of this action. `"*"` is any action.
    pub fn fail_next(&self, action: &str, count: usize, fault: Fault) {
        let action = action.to_owned();
        let mut left = count;
        self.inject(move |call| {
            (left > 0 && (action == "*" || action == call.action)).then(|| {
                left -= 1;
                fault.clone()
            })
        });
    }

    /// Gives the fault to every call of this action. `"*"` is any action.
    pub fn fail_all(&self, action: &str, fault: Fault) {
        self.fail_next(action, usize::MAX, fault);
    }

    /// Injects no more faults. Held calls stay held.
    pub fn clear_faults(&self) {
        self.shared.with(|state, _| state.faults = Faults::default());
    }

    /// How many calls were answered 504 and have not taken effect yet.
    pub fn held(&self) -> usize {
        self.shared.with(|state, _| state.held.len())
    }

    /// Applies all held calls in the order they arrived, and says how many they were.
    pub fn release_held(&self) -> usize {
        self.shared.with(|state, now| {
            let held = std::mem::take(&mut state.held);
            for call in &held {
                state.core.apply(&call.request, now);
            }
            held.len()
        })
    }

    /// Cuts open connections and refuses new ones. Rules and rooms go on.
    pub fn go_down(&self) {
        let mut port = self.port.lock();
        self.shared.with(|state, _| state.is_down = true);
        // The listener has to close before the port can be bound again.
        *port = Port::Reserved { _socket: None };
        *port = Port::Reserved { _socket: reserve(self.address).ok() };
    }

    /// Listens again on the same port.
    pub fn come_back(&self) -> io::Result<()> {
        let mut port = self.port.lock();
        if let Port::Reserved { _socket: reservation } = &mut *port {
            reservation.take();
            let socket = TcpListener::bind(self.address)?;
            self.shared.with(|state, _| state.is_down = false);
            *port = Port::Listening { _server: listener::spawn(socket, Arc::clone(&self.shared))? };
        }
        Ok(())
    }
}

fn reserve(address: SocketAddr) -> io::Result<TcpSocket> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    Ok(socket)
}

fn not_loopback(place: impl std::fmt::Display) -> io::Error {
    let message = format!("a simulator uses loopback only, and {place} is not");
    io::Error::new(io::ErrorKind::InvalidInput, message)
}
