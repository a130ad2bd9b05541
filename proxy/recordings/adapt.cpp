#include "proxy/recordings/adapt.hpp"

#include <algorithm>
#include <utility>

#include "proxy/base/content_coding.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/match/echo.hpp"
#include "proxy/match/negotiation.hpp"
#include "proxy/recordings/cookies.hpp"
#include "proxy/recordings/request_body.hpp"
#include "storage/common/failure.hpp"

namespace ouli {
namespace {

/// Small, because all that a slice decodes to is held at once.
constexpr std::size_t encoded_slice = 512;
constexpr std::size_t full_chunk = 64 << 10;
/// A body up to this size is changed once beforehand, to learn its length; a longer one is sent in chunks.
constexpr std::uint64_t longest_rehearsal = 8 << 20;

/// What is to be done to a body.
struct Plan {
  std::string coding;
  bool stays_encoded = false;
  std::optional<Echo> echo;
  bool has_lines = false;
  bool is_complete = true;
  const Limits* limits = nullptr;
};

/// Decodes, echoes and encodes again, as far as the plan asks for each.
class Rewriter final : public BodyAdapter {
 public:
  explicit Rewriter(Plan plan) : plan_(std::move(plan)) {
    if (plan_.coding.empty()) return;
    decoder_ = Transcoder::decoder(plan_.coding, plan_.limits->response_body);
    if (plan_.stays_encoded) encoder_ = Transcoder::encoder(plan_.coding);
  }

  std::optional<ChunkView> next(const Source& source) override {
    output_.clear();
    while (output_.empty()) {
      if (!unread_.empty()) {
        read_some();
      } else if (has_ended_) {
        return following_ ? std::exchange(following_, std::nullopt) : source();
      } else if (const auto chunk = source(); !chunk || chunk->opcode == Opcode::trailers) {
        following_ = chunk;
        finish();
      } else if (chunk->opcode == Opcode::data) {
        unread_ = chunk->data;
        offset_ns_ = chunk->offset_ns;
      } else {
        return chunk;
      }
    }
    return ChunkView{Direction::to_client, Opcode::data, offset_ns_, output_};
  }

  bool has_echoed() const { return has_echoed_; }

 private:
  void read_some() {
    while (!unread_.empty() && output_.size() < full_chunk) {
      const std::string_view slice = unread_.substr(0, decoder_ ? encoded_slice : full_chunk);
      unread_.remove_prefix(slice.size());
      if (decoder_) {
        decoder_->write(slice, [this](std::string_view bytes) { take_plain(bytes); });
      } else {
        take_plain(slice);
      }
    }
  }

  void take_plain(std::string_view bytes) {
    if (!plan_.echo) return emit(bytes);
    const std::size_t line_end = plan_.has_lines ? bytes.rfind('\n') : std::string_view::npos;
    if (line_end != std::string_view::npos) {
      held_ += bytes.substr(0, line_end + 1);
      bytes.remove_prefix(line_end + 1);
      release_held();
    }
    held_ += bytes;
    if (held_.size() <= plan_.limits->canonical_bytes) return;
    emit(std::exchange(held_, {}));
    if (!plan_.has_lines) plan_.echo.reset();
  }

  void release_held() {
    if (held_.empty()) return;
    const auto echoed = plan_.echo->applied(held_);
    has_echoed_ = has_echoed_ || echoed;
    emit(echoed ? *echoed : held_);
    held_.clear();
  }

  void emit(std::string_view bytes) {
    if (encoder_) {
      encoder_->write(bytes, [this](std::string_view encoded) { output_ += encoded; });
    } else {
      output_ += bytes;
    }
  }

  void finish() {
    has_ended_ = true;
    if (decoder_ && plan_.is_complete) decoder_->finish([this](std::string_view bytes) { take_plain(bytes); });
    release_held();
    if (encoder_ && plan_.is_complete) encoder_->finish([this](std::string_view encoded) { output_ += encoded; });
  }

  Plan plan_;
  std::unique_ptr<Transcoder> decoder_;
  std::unique_ptr<Transcoder> encoder_;
  std::string_view unread_;
  std::uint64_t offset_ns_ = 0;
  std::string held_;  ///< plain text that is not yet a whole line or document
  std::string output_;
  std::optional<ChunkView> following_;  ///< the trailers, while the last of the body goes first
  bool has_ended_ = false;
  bool has_echoed_ = false;
};

struct Rehearsal {
  bool is_needed = true;  ///< false where the plan changes nothing, or the body cannot be decoded
  std::optional<std::uint64_t> length;
};

Rehearsal rehearse(const Plan& plan, const storage::Recording& recording, std::size_t index) {
  if (recording.summary(index).response_bytes > longest_rehearsal) return {};
  storage::ChunkCursor cursor = recording.chunks(index);
  const BodyAdapter::Source source = [&] {
    auto chunk = cursor.next();
    while (chunk && chunk->direction != Direction::to_client) chunk = cursor.next();
    return chunk;
  };
  Rewriter rewriter(plan);
  std::uint64_t length = 0;
  try {
    while (const auto chunk = rewriter.next(source)) {
      if (chunk->opcode == Opcode::data) length += chunk->data.size();
      if (length > longest_rehearsal) return {};
    }
  } catch (const Failure&) {
    return {.is_needed = false};
  }
  const bool is_decoded = !plan.coding.empty() && !plan.stays_encoded;
  return {is_decoded || rewriter.has_echoed(), plan.is_complete ? std::optional(length) : std::nullopt};
}

bool is_checksum_header(std::string_view name) {
  for (const std::string_view known :
       {"content-md5", "digest", "content-digest", "repr-digest", "x-amz-crc32", "x-goog-hash"}) {
    if (iequals(name, known)) return true;
  }
  return istarts_with(name, "x-amz-checksum-");
}

void describe_new_body(Headers& headers, std::optional<std::uint64_t> length, bool has_body) {
  std::erase_if(headers, [](const Header& header) { return is_checksum_header(header.name); });
  if (!find_header(headers, "content-length")) return;
  if (length) return set_header(headers, "Content-Length", std::to_string(*length));
  remove_header(headers, "content-length");
  if (has_body) set_header(headers, "Transfer-Encoding", "chunked");
}

void renew_cookies(Headers& headers, std::uint64_t started_ns) {
  const auto recorded = static_cast<std::time_t>(started_ns / 1'000'000'000);
  for (Header& header : headers) {
    if (!iequals(header.name, "set-cookie")) continue;
    // The client's clock decides, so SOURCE_DATE_EPOCH does not.
    if (auto renewed = renewed_cookie(header.value, recorded, std::time(nullptr))) header.value = std::move(*renewed);
  }
}

/// A client that asks as the recorded one did gets what the origin sent, accepted or not.
bool must_decode(const storage::Recording& recording, std::size_t index, const RequestHead& request,
                 std::string_view coding) {
  if (match::accepts_coding(request.headers, coding)) return false;
  return match::Preferences(request.headers).encodings !=
         match::Preferences(recording.request(index).headers).encodings;
}

std::optional<Echo> echo_for(const Policy& policy, const storage::Recording& recording, std::size_t index,
                             const RequestHead& request, std::string_view body) {
  Echo echo(policy.matcher, request);
  if (!echo.active() || body.empty()) return std::nullopt;
  const std::uint64_t limit = policy.settings.limits.canonical_bytes;
  const std::string recorded = stored_request_body(recording, index, limit);
  echo.learn(decoded_body(recording.request(index).headers, recorded, limit),
             decoded_body(request.headers, body, limit));
  return echo.has_learned() ? std::optional(std::move(echo)) : std::nullopt;
}

bool is_line_stream(std::string_view type) {
  const std::string lower = to_lower(type);
  return lower == "text/event-stream" || lower.ends_with("ndjson") || lower.ends_with("jsonl");
}

}  // namespace

bool may_adapt(const Policy& policy, const RequestHead& request, std::string_view head_text) {
  constexpr std::string_view encoding = "content-encoding:";
  constexpr std::string_view cookie = "set-cookie:";
  while (!head_text.empty()) {
    const std::string_view line = head_text.substr(0, head_text.find('\n'));
    head_text.remove_prefix(std::min(line.size() + 1, head_text.size()));
    if (istarts_with(line, encoding) && !match::accepts_coding(request.headers, line.substr(encoding.size()))) {
      return true;
    }
    if (istarts_with(line, cookie) && cookie_has_expired(line, std::time(nullptr))) return true;
  }
  return Echo(policy.matcher, request).active();
}

std::unique_ptr<BodyAdapter> adapt_answer(const Policy& policy, const storage::Recording& recording, std::size_t index,
                                          const RequestHead& request, std::string_view body, ResponseHead& head) {
  const storage::Summary summary = recording.summary(index);
  renew_cookies(head.headers, summary.started_ns);

  Plan plan{.coding = content_coding(head.headers), .limits = &policy.settings.limits};
  const bool is_encoded = !plan.coding.empty();
  // A range is a piece of the encoded bytes, and cannot be decoded alone.
  if (head.status == 206 || (is_encoded && !Transcoder::decoder(plan.coding, 0))) return nullptr;
  const bool decodes = is_encoded && must_decode(recording, index, request, plan.coding);
  if (!response_has_body(request.method, head.status)) {
    if (decodes) {
      remove_header(head.headers, "content-encoding");
      describe_new_body(head.headers, std::nullopt, false);
    }
    return nullptr;
  }

  plan.stays_encoded = is_encoded && !decodes;
  plan.echo = echo_for(policy, recording, index, request, body);
  if (!decodes && !plan.echo) return nullptr;
  plan.has_lines = is_line_stream(media_type(head.headers));
  plan.is_complete = summary.outcome == Outcome::complete;
  const Rehearsal rehearsal = rehearse(plan, recording, index);
  if (!rehearsal.is_needed) return nullptr;
  if (decodes) remove_header(head.headers, "content-encoding");
  describe_new_body(head.headers, rehearsal.length, true);
  return std::make_unique<Rewriter>(std::move(plan));
}

}  // namespace ouli
