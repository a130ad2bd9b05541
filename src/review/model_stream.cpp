#include "src/review/model_stream.hpp"

#include <algorithm>
#include <array>

namespace ouli::review {
namespace {

// clang-format off
/// Members whose text goes on in the next piece.
constexpr auto continued_keys = std::to_array<std::string_view>({
    "content", "text", "delta", "arguments", "partial_json", "thinking", "reasoning", "reasoning_content", "refusal",
    "response", "transcript"});
/// Members that count or clock the pieces. The last value stays.
constexpr auto running_keys = std::to_array<std::string_view>({
    "sequence_number", "created", "created_at", "createTime", "event_id", "usage", "usageMetadata", "done"});
/// Random padding, which hides the length of each piece on the wire.
constexpr auto padding_keys = std::to_array<std::string_view>({"obfuscation", "p"});
// clang-format on
/// Pieces have few members. The bound keeps the time to join them linear.
constexpr std::size_t most_members_of_a_piece = 64;

bool is_among(const auto& keys, std::string_view key) { return std::ranges::find(keys, key) != keys.end(); }

/// As OpenAI, Anthropic, Gemini and Ollama shape them, and the many that follow one of those.
bool is_model_piece(const Json& json) {
  const Json& delta = json["delta"];
  const bool is_delta = (delta.is(Json::Type::object) || delta.is(Json::Type::string)) &&
                        json["type"].text.find("delta") != std::string::npos;
  return is_delta || json["choices"].is(Json::Type::array) || json["candidates"].is(Json::Type::array) ||
         (json["done"].is(Json::Type::boolean) && json["model"].is(Json::Type::string));
}

/// Adds a piece to what came before it. It runs twice, so that a piece that does not fit changes nothing.
class PieceJoiner {
 public:
  static bool join(Json& whole, const Json& piece) {
    return PieceJoiner(false).add(whole, piece) && PieceJoiner(true).add(whole, piece);
  }

 private:
  explicit PieceJoiner(bool writes) : writes_(writes) {}

  bool add(Json& whole, const Json& piece) const {
    if (piece.is(Json::Type::null)) return true;
    if (whole.is(Json::Type::null) || is_among(running_keys, piece.key)) {
      if (writes_) whole = piece;
      return true;
    }
    if (whole.type != piece.type) return false;
    if (piece.is(Json::Type::object)) return add_members(whole, piece);
    if (piece.is(Json::Type::array)) return add_items(whole, piece);
    if (!piece.is(Json::Type::string) || !is_among(continued_keys, piece.key)) return whole.text == piece.text;
    if (writes_) whole.text += piece.text;
    return true;
  }

  bool add_members(Json& whole, const Json& piece) const {
    if (whole.items.size() + piece.items.size() > most_members_of_a_piece) return false;
    return std::ranges::all_of(piece.items, [&](const Json& member) {
      const auto known = std::ranges::find(whole.items, member.key, &Json::key);
      if (known != whole.items.end()) return add(*known, member);
      if (writes_) whole.items.push_back(member);
      return true;
    });
  }

  /// An item goes on with the one that has its `index`, or else with the last. One that cannot is a further item.
  bool add_items(Json& whole, const Json& piece) const {
    for (std::size_t at = 0; writes_ && at < piece.items.size(); ++at) {
      const Json& item = piece.items[at];
      const auto last = whole.items.rbegin();
      const auto end = last + static_cast<std::ptrdiff_t>(std::min(whole.items.size(), most_members_of_a_piece));
      const auto known = std::find_if(last, end, [&](const Json& old) { return old["index"] == item["index"]; });
      // Gemini's parts have no index, and only their members tell a thought from the answer.
      const bool may_go_on =
          known != end && item.is(Json::Type::object) &&
          (piece.key != "parts" || std::ranges::equal(known->items, item.items, {}, &Json::key, &Json::key));
      if (!may_go_on || !join(*known, item)) whole.items.push_back(item);
    }
    return true;
  }

  bool writes_;
};

std::optional<Json> piece_in(const Message& message) {
  std::optional<Json> json = message.direction == Direction::to_client ? message.content.json() : std::nullopt;
  if (!json || !is_model_piece(*json)) return std::nullopt;
  std::erase_if(json->items, [](const Json& member) { return is_among(padding_keys, member.key); });
  return json;
}

void split_model_lines(Transcript& transcript) {
  const std::vector<std::string_view> lines = lines_of(transcript.response_body.bytes);
  if (lines.size() < 2 || !is_model_piece(parse_json(lines[0]).value_or(Json()))) return;
  std::vector<Message> messages;
  messages.reserve(lines.size());
  for (const std::string_view line : lines) messages.push_back({Direction::to_client, "line", content_of(line)});
  transcript.messages.insert(transcript.messages.begin(), messages.begin(), messages.end());
  transcript.response_body = content_of("");
}

}  // namespace

bool is_keep_alive(const Message& message) {
  const bool is_comment = message.label.starts_with(':') && message.content.size == 0;
  return is_comment || message.label.starts_with("event: ping,") || message.label == "event: ping";
}

void join_model_stream(Transcript& transcript) {
  split_model_lines(transcript);
  std::vector<Message> joined;
  std::optional<Json> whole;  // of the last message in `joined`, while pieces may follow
  const auto end_run = [&] {
    if (whole) joined.back().content = content_of(compact_json(*whole));
    whole.reset();
  };
  bool is_model = false;
  for (Message& message : transcript.messages) {
    if (whole && is_keep_alive(message)) continue;
    std::optional<Json> piece = piece_in(message);
    is_model = is_model || piece;
    if (whole && piece && message.label == joined.back().label && PieceJoiner::join(*whole, *piece)) {
      ++joined.back().pieces;
      continue;
    }
    end_run();
    joined.push_back(std::move(message));
    whole = std::move(piece);
  }
  end_run();
  if (is_model) std::erase_if(joined, is_keep_alive);
  transcript.messages = std::move(joined);
}

}  // namespace ouli::review
