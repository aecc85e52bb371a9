//! IP addresses and ranges, as people and proxies write them.

use std::net::{IpAddr, SocketAddr};

use ipnet::IpNet;

const WIDEST_V4: u8 = 8;
const WIDEST_V6: u8 = 16;
/// The bits that come before an IPv4 address when it is written as an IPv6 one.
const MAPPED_PREFIX: u8 = 96;

/// Reads an address, or a range in CIDR form. An address is the range of that address alone.
pub(crate) fn parse_network(text: &str) -> Result<IpNet, String> {
    const EXPECTED: &str = "must be an IPv4 or IPv6 address, or a range like 203.0.113.0/24";
    let (address, length) = text.split_once('/').map_or((text, None), |(a, b)| (a, Some(b)));
    let written: IpAddr = address.parse().map_err(|_| EXPECTED)?;
    let Some(length) = length else { return Ok(written.to_canonical().into()) };
    let length = length.parse::<u8>().ok().filter(|it| it.to_string() == length);
    let length = match (written, written.to_canonical()) {
        (IpAddr::V6(_), IpAddr::V4(_)) => length.and_then(|it| it.checked_sub(MAPPED_PREFIX)),
        _ => length,
    };
    let network =
        length.and_then(|it| IpNet::new(written.to_canonical(), it).ok()).ok_or(EXPECTED)?;
    if network.prefix_len() < widest(network.addr()) {
        Err(format!("must be no wider than /{WIDEST_V4}, or /{WIDEST_V6} for IPv6"))
    } else if network != network.trunc() {
        Err(format!("has host bits set: the network is {}", network.trunc()))
    } else {
        Ok(network)
    }
}

/// Reads one address, in canonical form.
pub(crate) fn parse_ip(text: &str) -> Result<IpAddr, String> {
    match parse_network(text) {
        Ok(network) if is_one_address(network) => Ok(network.addr()),
        _ if text.contains('/') => Err("must be one address, not a CIDR range".into()),
        _ => Err("must be an IPv4 or IPv6 address".into()),
    }
}

/// Reads a client's address, which a proxy may write with a port or in brackets.
pub(crate) fn parse_client_ip(text: &str) -> Result<IpAddr, String> {
    match text.parse::<SocketAddr>() {
        Ok(address) => Ok(address.ip().to_canonical()),
        Err(_) => {
            parse_ip(text.strip_prefix('[').and_then(|it| it.strip_suffix(']')).unwrap_or(text))
        }
    }
}

pub(super) fn is_one_address(network: IpNet) -> bool {
    network.prefix_len() == network.max_prefix_len()
}

/// The network itself, and every range around it that a rule can name.
pub(crate) fn networks_around(network: IpNet) -> impl Iterator<Item = IpNet> {
    std::iter::successors(Some(network), IpNet::supernet)
        .take_while(|it| it.prefix_len() >= widest(it.addr()))
}

fn widest(of: IpAddr) -> u8 {
    if of.is_ipv4() { WIDEST_V4 } else { WIDEST_V6 }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mapped_address_or_range_is_its_ipv4_one() {
        assert_eq!(parse_ip("::ffff:203.0.113.7"), parse_ip("203.0.113.7"));
        assert_eq!(parse_network("::ffff:203.0.113.0/120"), parse_network("203.0.113.0/24"));
    }

    #[test]
    fn a_range_is_refused_with_its_cause() {
        for (text, cause) in [
            ("203.0.113.7/24", "the network is 203.0.113.0/24"),
            ("2001:db8::1/64", "the network is 2001:db8::/64"),
            ("0.0.0.0/0", "no wider"),
            ("2000::/15", "no wider"),
            ("203.0.113.0/33", "must be an IPv4"),
            ("203.0.113.0/+24", "must be an IPv4"),
            ("010.0.0.0/8", "must be an IPv4"),
        ] {
            assert!(parse_network(text).unwrap_err().contains(cause), "{text}");
        }
    }

    #[test]
    fn a_clients_address_may_have_a_port_or_brackets() {
        for text in ["2001:db8::1", "[2001:db8::1]", "[2001:db8::1]:443"] {
            assert_eq!(parse_client_ip(text), parse_ip("2001:db8::1"), "{text}");
        }
        assert_eq!(parse_client_ip("203.0.113.7:50312"), parse_ip("203.0.113.7"));
    }

    #[test]
    fn only_a_range_of_one_is_an_address() {
        assert_eq!(parse_ip("203.0.113.7/32"), parse_ip("203.0.113.7"));
        assert_eq!(parse_ip("2001:db8::1/128"), parse_ip("2001:db8::1"));
        for range in ["2001:db8::/32", "203.0.113.7/128", "203.0.113.0/24", "203.0.113.7/"] {
            assert!(parse_ip(range).is_err(), "{range}");
        }
    }
}
