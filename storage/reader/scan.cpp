#include "storage/reader/scan.hpp"

#include <algorithm>
#include <map>

#include "storage/common/failure.hpp"
#include "storage/format/bytes.hpp"
#include "storage/format/contents.hpp"

namespace ouli::storage {
namespace {

constexpr std::size_t uncommitted = -1;

/// An interaction whose end frame has not come yet.
struct Unfinished {
  Row row;
  std::size_t position = uncommitted;
  ResponseFacts response;
  std::size_t chunks_to_client = 0;
  bool only_data_to_client = true;
};

bool carries_payload(Opcode opcode) { return opcode <= Opcode::binary || opcode == Opcode::message; }

bool is_whole(const Unfinished& item) {
  const Row& row = item.row;
  const bool delimited = item.response.has_length || row.status == 204 || row.status == 304 || row.method == "HEAD";
  return row.outcome == Outcome::complete && delimited && !item.response.chunked && item.only_data_to_client &&
         item.chunks_to_client <= 1 && (row.commit.flags & flag::websocket) == 0;
}

class FrameScanner {
 public:
  explicit FrameScanner(const Log& log) : log_(log) {}

  Scan run() && {
    std::size_t commits = 0;
    for (const auto& part : log_.parts()) commits += part->commits();
    result_.rows.reserve(commits);
    log_.for_each_frame([this](const Frame& frame) {
      try {
        read(frame);
      } catch (const Failure& failure) {
        if (!log_.salvaging() || failure.code() == ErrorCode::unsupported) throw;
      }
    });
    for (auto& [last_frame, item] : unfinished_) abandon(item);
    keep_live_rows();
    log_.require_intact();
    return std::move(result_);
  }

 private:
  template <typename T>
  T decoded(const Frame& frame, std::optional<T> value) const {
    if (!value) log_.fail(frame.address, "a frame is malformed");
    return *value;
  }

  void read(const Frame& frame) {
    if (!frame.belongs_here()) log_.fail(frame.address, "a frame was moved");
    if (frame.type > FrameType::last) return;
    const Bytes content = log_.decrypted(frame);
    if (frame.type == FrameType::rules) {
      ByteReader(content.view).copy_to(rules_);
    } else if (frame.type == FrameType::tombstone) {
      result_.tombstones.emplace(decoded(frame, decode_reference(content.view)), frame.address);
    } else if (frame.type == FrameType::dictionary) {
      if (result_.dictionary != 0) log_.fail(frame.address, "there is a second dictionary");
      result_.dictionary = frame.address;
    } else {
      follow(frame, content.view);
    }
  }

  void follow(const Frame& frame, std::string_view content) {
    const auto found = frame.previous == 0 ? unfinished_.try_emplace(frame.address).first  //
                                           : unfinished_.find(frame.previous);
    if (found == unfinished_.end()) log_.fail(frame.address, "a frame continues no interaction");
    Unfinished& item = found->second;
    if (frame.type == FrameType::request) read_request(item.row, frame, content);
    if (frame.type == FrameType::response) read_response(item, frame, content);
    if (frame.has_chunk_fields()) read_chunk(item, frame);
    if (frame.type == FrameType::commit) read_commit(item, frame, content);
    if (frame.type == FrameType::end) read_end(item, frame, content);
    auto node = unfinished_.extract(found);
    node.key() = frame.address;
    if (frame.type != FrameType::end) unfinished_.insert(unfinished_.end(), std::move(node));
  }

  void read_request(Row& row, const Frame& frame, std::string_view content) const {
    const RequestView request = decoded(frame, decode_request(content));
    row.request = frame.address;
    row.method = request.method;
    row.host = request.host;
  }

  void read_response(Unfinished& item, const Frame& frame, std::string_view content) const {
    item.response = decoded(frame, decode_response_facts(content));
    item.row.response = frame.address;
    item.row.status = item.response.status;
  }

  void read_chunk(Unfinished& item, const Frame& frame) {
    const Frame source = log_.source_of(frame);
    if (source.packing == Packing::zstd_dictionary && result_.dictionary == 0) {
      log_.fail(frame.address, "a body needs a dictionary that is not there");
    }
    Row& row = item.row;
    row.chunks.push_back(frame.address);
    row.total_ns = std::max(row.total_ns, frame.chunk.offset_ns);
    const bool to_client = frame.chunk.direction == Direction::to_client;
    if (carries_payload(frame.chunk.opcode)) (to_client ? row.response_bytes : row.request_bytes) += frame.chunk.size;
    if (to_client) {
      row.body = source.address;
      ++item.chunks_to_client;
      item.only_data_to_client = item.only_data_to_client && frame.chunk.opcode == Opcode::data;
    }
    if (source.packing == Packing::plain) return;
    row.commit.flags |= flag::compressed;
    result_.metadata.codec =
        std::max(result_.metadata.codec, source.packing == Packing::lz4 ? Codec::lz4 : Codec::zstd);
  }

  void read_commit(Unfinished& item, const Frame& frame, std::string_view content) {
    Row& row = item.row;
    if (item.position != uncommitted || row.request == 0 || row.response == 0) {
      log_.fail(frame.address, "a commit is out of place");
    }
    const std::uint16_t storage_flags = row.commit.flags | (frame.encrypted ? flag::encrypted : 0);
    row.commit = decoded(frame, decode_commit(content));
    row.commit.flags |= storage_flags;
    row.part = part_of(frame.address);
    item.position = result_.rows.size();
    result_.rows.emplace_back().commit = row.commit;
    if (rule_changes_.empty() || rule_changes_.back().second != rules_) {
      rule_changes_.emplace_back(item.position, rules_);
    }
  }

  void read_end(Unfinished& item, const Frame& frame, std::string_view content) {
    if (item.position == uncommitted) log_.fail(frame.address, "an interaction ends before its commit");
    const Ending ending = decoded(frame, decode_ending(content));
    if (const auto value = unreadable_value(ending.outcome)) log_.fail_unreadable(frame.address, *value);
    item.row.outcome = ending.outcome;
    item.row.commit.flags |= ending.flags;
    place(item);
  }

  void place(Unfinished& item) {
    Row& row = item.row;
    row.whole = is_whole(item);
    if (!row.whole) row.body = 0;
    row.total_ns = std::max(row.total_ns, row.commit.wait_ns);
    result_.rows[item.position] = std::move(row);
  }

  std::string request_line(const Row& row) const {
    const Bytes content = log_.content(log_.frame_at(row.request, FrameType::request));
    return row.method + " " + row.host + std::string(decode_request(content.view).value_or(RequestView{}).target);
  }

  bool is_removed(const Row& row) const { return result_.tombstones.contains(row.request); }

  void abandon(Unfinished& item) {
    if (item.row.request == 0) return;
    const bool kept = item.position != uncommitted && (item.row.commit.flags & flag::streaming) != 0;
    if (!is_removed(item.row)) {
      result_.losses.push_back(kept ? "kept only the start of " + request_line(item.row) + ": its stream has no end"
                                    : "dropped " + request_line(item.row) + ": its answer is not whole");
    }
    if (kept) return place(item);
    result_.dead.push_back(std::move(item.row));
  }

  void keep_live_rows() {
    std::vector<Row>& rows = result_.rows;
    const auto is_dead = [this](const Row& row) { return row.request == 0 || is_removed(row); };
    std::optional<Digest> common;
    auto change = rule_changes_.begin();
    for (std::size_t position = 0; position < rows.size(); ++position) {
      if (std::next(change) != rule_changes_.end() && std::next(change)->first == position) ++change;
      if (!is_dead(rows[position])) {
        common = common.value_or(change->second) == change->second ? change->second : Digest{};
      } else if (rows[position].commit.starts_chain && position + 1 < rows.size()) {
        rows[position + 1].commit.starts_chain = true;
      }
    }
    result_.metadata.rules = common.value_or(rules_);
    std::ranges::copy_if(rows, std::back_inserter(result_.dead), [this](const Row& row) { return is_removed(row); });
    std::erase_if(rows, is_dead);
  }

  const Log& log_;
  Scan result_;
  Digest rules_{};
  std::vector<std::pair<std::size_t, Digest>> rule_changes_;  ///< from which commit on
  std::map<Address, Unfinished> unfinished_;                  ///< by their latest frame
};

}  // namespace

Scan scan(const Log& log) { return FrameScanner(log).run(); }

}  // namespace ouli::storage
