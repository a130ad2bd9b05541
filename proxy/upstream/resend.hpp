#pragma once

#include <functional>
#include <memory>

#include "proxy/exchange/exchange.hpp"
#include "proxy/net/error.hpp"

namespace ouli {

/// Of a request's body. A longer one is not sent again.
constexpr std::size_t most_resent_bytes = 2 << 20;

using Reopen = std::function<Task<std::unique_ptr<Upstream>>(net::Remedy)>;

/// Sends a request again, a few times, while its error has a remedy and its body is small enough to keep.
std::unique_ptr<Upstream> resending(std::unique_ptr<Upstream> first, Reopen reopen);

}  // namespace ouli
