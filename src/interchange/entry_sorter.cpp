#include "src/interchange/entry_sorter.hpp"

#include <algorithm>
#include <cstring>
#include <type_traits>
#include <utility>

namespace ouli::interchange {
namespace {

/// Only this process reads the bytes back.
struct HeadPacker {
  template <typename Value>
  void operator()(const Value& value) {
    static_assert(std::is_trivially_copyable_v<Value>);
    bytes.append(reinterpret_cast<const char*>(&value), sizeof value);
  }
  void operator()(const std::string& text) {
    (*this)(text.size());
    bytes += text;
  }
  void operator()(const Headers& headers) {
    (*this)(headers.size());
    for (const Header& header : headers) {
      (*this)(header.name);
      (*this)(header.value);
    }
  }

  std::string bytes;
};

struct HeadUnpacker {
  template <typename Value>
  void operator()(Value& value) {
    std::memcpy(&value, bytes.data(), sizeof value);
    bytes.remove_prefix(sizeof value);
  }
  void operator()(std::string& text) {
    text = bytes.substr(0, next_size());
    bytes.remove_prefix(text.size());
  }
  void operator()(Headers& headers) {
    headers.resize(next_size());
    for (Header& header : headers) {
      (*this)(header.name);
      (*this)(header.value);
    }
  }
  std::size_t next_size() {
    std::size_t size = 0;
    (*this)(size);
    return size;
  }

  std::string_view bytes;
};

/// All of an entry but its chunks.
template <typename Visit>
void each_head_field(Entry& entry, std::string& unstated, std::size_t& chunk_count, Visit& visit) {
  Interaction& heads = entry.interaction;
  RequestHead& request = heads.request;
  const auto visit_all = [&](auto&... fields) { (visit(fields), ...); };
  visit_all(request.method, request.scheme, request.host, request.port, request.target, request.headers,
            request.version, heads.response.status, heads.response.reason, heads.response.headers, heads.started_ns,
            heads.wait_ns, heads.expires_ns, heads.outcome, heads.cut, heads.redacted, entry.starts_chain,
            entry.recording, unstated, chunk_count);
}

}  // namespace

void EntrySorter::add(Entry& entry, std::int64_t turn) {
  waiting_.emplace_back(turn, spool_.end());
  std::string unstated = entry.unstated.text();
  std::size_t chunk_count = 0;
  entry.each_chunk([&](const ChunkView&) { ++chunk_count; });
  HeadPacker packer;
  each_head_field(entry, unstated, chunk_count, packer);
  spool_.add({.data = packer.bytes});
  entry.each_chunk([&](const ChunkView& chunk) { spool_.add(chunk); });
}

void EntrySorter::drain(const std::function<void(Entry&)>& visit) {
  auto order = std::exchange(waiting_, {});
  std::ranges::sort(order);
  Spool spool = std::exchange(spool_, {});
  for (const auto& [turn, position] : order) {
    spool.rewind(position);
    Entry entry;
    std::string unstated;
    std::size_t chunk_count = 0;
    HeadUnpacker unpacker{spool.next().value().data};
    each_head_field(entry, unstated, chunk_count, unpacker);
    entry.unstated = Unstated::from_text(unstated);
    for (; chunk_count > 0; --chunk_count) entry.add(spool.next().value());
    visit(entry);
  }
}

}  // namespace ouli::interchange
