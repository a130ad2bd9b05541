#include "proxy/state/received_requests.hpp"

#include <cstring>
#include <utility>

#include "storage/common/clock.hpp"

namespace ouli {
namespace {

/// Starts a packed request. Texts follow, each after its length.
struct PackedFacts {
  std::uint64_t time_ns;
  std::uint16_t port;
  bool body_is_whole;
};
using PackedLength = std::uint32_t;

template <typename Visit>
void each_text(const RequestHead& head, std::string_view body, const Visit& visit) {
  visit(head.method);
  visit(head.scheme);
  visit(head.host);
  visit(head.target);
  visit(body);
  for (const Header& header : head.headers) {
    visit(header.name);
    visit(header.value);
  }
}

ReceivedRequest unpacked(std::uint64_t sequence, std::string_view packed) {
  PackedFacts facts{};
  std::memcpy(&facts, packed.data(), sizeof facts);
  packed.remove_prefix(sizeof facts);
  const auto take_text = [&] {
    PackedLength length = 0;
    std::memcpy(&length, packed.data(), sizeof length);
    std::string text(packed.substr(sizeof length, length));
    packed.remove_prefix(sizeof length + length);
    return text;
  };
  // Braces evaluate from left to right.
  ReceivedRequest request{sequence,
                          facts.time_ns,
                          {take_text(), take_text(), take_text(), facts.port, take_text()},
                          take_text(),
                          facts.body_is_whole};
  while (!packed.empty()) request.head.headers.push_back({take_text(), take_text()});
  return request;
}

}  // namespace

void ReceivedRequests::add(Total& total, const RequestHead& head, std::string_view body, bool body_is_whole) {
  const PackedFacts facts{now_ns(), head.port, body_is_whole && body.size() <= most_body_bytes};
  body = body.substr(0, most_body_bytes);
  std::size_t size = sizeof facts;
  each_text(head, body, [&](std::string_view text) { size += sizeof(PackedLength) + text.size(); });

  const MutexLock lock(mutex_);
  const std::size_t bytes_before = bytes_;
  std::string packed;
  while (!packed_.empty() && (packed_.size() == most_requests || bytes_ + size > most_bytes)) {
    bytes_ -= packed_.front().capacity();
    if (packed_.front().capacity() <= 2 * size) packed = std::move(packed_.front());
    packed_.pop_front();
    ++dropped_;
  }
  packed.resize(size);
  char* out = packed.data();
  std::memcpy(std::exchange(out, out + sizeof facts), &facts, sizeof facts);
  each_text(head, body, [&](std::string_view text) {
    const auto length = static_cast<PackedLength>(text.size());
    std::memcpy(out, &length, sizeof length);
    out = std::copy(text.begin(), text.end(), out + sizeof length);
  });
  bytes_ += packed_.emplace_back(std::move(packed)).capacity();
  ++sequence_;
  last_use_ = std::time(nullptr);
  if (bytes_ != bytes_before) total += bytes_ - bytes_before;
}

std::size_t ReceivedRequests::clear(Total& total, bool is_asked_for) {
  const MutexLock lock(mutex_);
  total -= std::exchange(bytes_, 0);
  dropped_ = is_asked_for ? 0 : dropped_ + packed_.size();
  return std::exchange(packed_, {}).size();
}

ReceivedRequests::Listing ReceivedRequests::after(std::uint64_t sequence) const {
  const MutexLock lock(mutex_);
  Listing listing{.dropped = dropped_};
  std::uint64_t number = sequence_ - packed_.size();
  for (const std::string& packed : packed_) {
    if (++number > sequence) listing.requests.push_back(unpacked(number, packed));
  }
  return listing;
}

std::pair<std::time_t, std::int64_t> ReceivedRequests::worth() const {
  const MutexLock lock(mutex_);
  return {last_use_, -static_cast<std::int64_t>(bytes_)};
}

}  // namespace ouli
