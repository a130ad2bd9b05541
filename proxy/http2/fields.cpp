#include "proxy/http2/fields.hpp"

#include <algorithm>
#include <charconv>

#include "proxy/base/text.hpp"

namespace ouli::http2 {
namespace {

std::uint8_t* address_of(std::string_view text) {
  return reinterpret_cast<std::uint8_t*>(const_cast<char*>(text.data()));
}

}  // namespace

// nghttp2 copies the block when it is submitted, and puts the names in lower case.
void HeaderBlock::add(std::string_view name, std::string_view value) {
  list_.push_back({address_of(name), address_of(value), name.size(), value.size(), NGHTTP2_NV_FLAG_NONE});
}

void HeaderBlock::add_status(unsigned status) {
  status_ = status;
  std::to_chars(status_text_.data(), status_text_.data() + status_text_.size(), status);
  add(":status", {status_text_.data(), status_text_.size()});
}

void HeaderBlock::add_headers(const Headers& headers) {
  for (const Header& header : headers) {
    if (allows(header.name)) add(header.name, header.value);
  }
}

void HeaderBlock::add_lines(std::string_view stored_fields) {
  while (!stored_fields.empty()) {
    const std::string_view line = stored_fields.substr(0, stored_fields.find('\n'));
    stored_fields.remove_prefix(std::min(line.size() + 1, stored_fields.size()));
    const std::size_t colon = line.find(':');
    if (colon == std::string_view::npos || !allows(line.substr(0, colon))) continue;
    add(line.substr(0, colon), trim(line.substr(colon + 1)));
  }
}

bool HeaderBlock::allows(std::string_view name) const {
  if (iequals(name, "connection") || iequals(name, "keep-alive") || iequals(name, "proxy-connection") ||
      iequals(name, "transfer-encoding") || iequals(name, "upgrade") || iequals(name, "te")) {
    return false;
  }
  // A request names its host in :authority. Strict clients fail a stream that gives a length to what has none.
  if (status_ == 0) return !iequals(name, "host");
  return (status_ >= 200 && status_ != 204) || !iequals(name, "content-length");
}

}  // namespace ouli::http2
