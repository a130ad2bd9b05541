#include "proxy/transform/answer.hpp"

#include "proxy/base/checksums.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/spool.hpp"
#include "proxy/base/text.hpp"
#include "proxy/match/negotiation.hpp"
#include "proxy/transform/body_transform.hpp"
#include "storage/common/failure.hpp"
#include "storage/common/head_text.hpp"

namespace ouli {
namespace {

/// A body that is decoded to more than this is sent in chunks, without a look at its length first.
constexpr std::uint64_t longest_decoded_ahead = 8 << 20;
/// Of a longer body it is first found out whether it changes at all, which spares a copy on disk.
constexpr std::uint64_t longest_copied_on_spec = 1 << 20;

/// A client that asks as the recorded one did gets what the origin sent, accepted or not.
bool must_decode(const storage::Recording& recording, std::size_t index, const RequestHead& request,
                 std::string_view coding) {
  if (match::accepts_coding(request.headers, coding)) return false;
  return match::Preferences(request.headers).encodings !=
         match::Preferences(recording.request(index).headers).encodings;
}

void set_length(Headers& headers, std::optional<std::uint64_t> length, bool has_body) {
  if (!find_header(headers, "content-length")) return;
  if (length) return set_header(headers, "Content-Length", std::to_string(*length));
  remove_header(headers, "content-length");
  if (has_body) set_header(headers, "Transfer-Encoding", "chunked");
}

/// Only HTTP/2 has room for trailers after a body of stated length.
bool ends_in_trailers(const storage::Recording& recording, std::size_t index) {
  if (recording.request(index).version != HttpVersion::http2) return false;
  for (RecordedAnswer answer(recording, index); const auto chunk = answer.next();) {
    if (chunk->opcode == Opcode::trailers) return true;
  }
  return false;
}

class SpooledAnswer final : public AnswerSource {
 public:
  std::optional<ChunkView> next() override { return spool.next(); }

  Spool spool;
};

/// Passes chunks on with their trailers edited, and true to a body that has changed.
class TrailerTransform final : public AnswerSource {
 public:
  TrailerTransform(std::unique_ptr<AnswerSource> source, const AnswerEdits& edits, std::unique_ptr<Checksums> changed)
      : source_(std::move(source)), edits_(edits), changed_(std::move(changed)) {}

  std::optional<ChunkView> next() override {
    std::optional<ChunkView> chunk = source_->next();
    if (!chunk || chunk->opcode != Opcode::trailers) return chunk;
    Headers fields = fields_from_text(chunk->data);
    if (changed_) changed_->mend(fields);
    edits_.apply(fields);
    chunk->data = trailers_ = fields_text(fields);
    return chunk;
  }

 private:
  std::unique_ptr<AnswerSource> source_;
  const AnswerEdits& edits_;
  std::unique_ptr<Checksums> changed_;
  std::string trailers_;
};

/// Works out the body of one answer, and fits the head to it.
class BodyChoice {
 public:
  BodyChoice(const storage::Recording& recording, std::size_t index, ResponseHead& head, const PauseTest& pauses)
      : recording_(recording), index_(index), head_(head), pauses_(pauses) {}

  std::unique_ptr<AnswerSource> recorded() const {
    return std::make_unique<RecordedAnswer>(recording_, index_, pauses_);
  }

  std::unique_ptr<AnswerSource> transformed(const BodyPlan& plan) {
    const bool decodes = !plan.coding.empty() && !plan.stays_encoded;
    const std::uint64_t stored_bytes = recording_.summary(index_).response_bytes;
    // A stream is edited as it goes out, since later requests may still bind values that it holds.
    const bool is_stream =
        !content_length(head_.headers) && (formats::format_of(head_.headers).has_lines || !plan.is_complete || pauses_);
    if (is_stream || (decodes && stored_bytes > longest_decoded_ahead)) return streamed(plan);
    auto result = std::make_unique<SpooledAnswer>();
    std::uint64_t length = 0;
    try {
      if (!decodes && stored_bytes > longest_copied_on_spec && !changes(plan)) return recorded();
      BodyTransform transform(plan, recorded());
      while (const std::optional<ChunkView> chunk = transform.next()) {
        if (chunk->opcode == Opcode::data) length += chunk->data.size();
        if (decodes && length > longest_decoded_ahead) return streamed(plan);
        result->spool.add(*chunk);
      }
      if (!decodes && !transform.has_edited()) return recorded();
    } catch (const Failure& failure) {
      if (failure.code() == ErrorCode::io) throw;
      return recorded();
    }
    // A part of a body must keep the length that its range states.
    if (head_.status == 206 && length != stored_bytes) return recorded();
    checksums = sums_of(*result);
    describe(plan, plan.is_complete ? std::optional(length) : std::nullopt);
    return result;
  }

  void describe(const BodyPlan& plan, std::optional<std::uint64_t> length, bool has_body = true) {
    if (!checksums) checksums = std::make_unique<Checksums>();
    checksums->mend(head_.headers);
    if (!plan.stays_encoded) remove_header(head_.headers, "content-encoding");
    set_length(head_.headers, length, has_body);
  }

  std::unique_ptr<Checksums> checksums;  ///< set where the body may have changed

 private:
  bool changes(const BodyPlan& plan) const {
    BodyTransform transform(plan, recorded());
    while (!transform.has_edited() && transform.next()) {
    }
    return transform.has_edited();
  }

  std::unique_ptr<AnswerSource> streamed(const BodyPlan& plan) {
    describe(plan, std::nullopt);
    return std::make_unique<BodyTransform>(plan, recorded());
  }

  std::unique_ptr<Checksums> sums_of(SpooledAnswer& changed) const {
    auto sums = std::make_unique<Checksums>();
    if (!sums->follow(head_.headers)) return sums;
    for (const auto original = recorded(); const auto chunk = original->next();) {
      if (chunk->opcode == Opcode::data) sums->add_original(chunk->data);
    }
    while (const auto chunk = changed.next()) {
      if (chunk->opcode == Opcode::data) sums->add_changed(chunk->data);
    }
    changed.spool.rewind();
    return sums;
  }

  const storage::Recording& recording_;
  const std::size_t index_;
  ResponseHead& head_;
  const PauseTest& pauses_;
};

}  // namespace

bool needs_transform(const RequestHead& request, std::string_view head_text) {
  constexpr std::string_view encoding = "content-encoding:";
  for (std::size_t at = head_text.find('\n'); at != std::string_view::npos; at = head_text.find('\n', at + 1)) {
    if (at + encoding.size() >= head_text.size() || head_text[at + encoding.size()] != ':') continue;
    const std::string_view line = head_text.substr(at + 1, head_text.find('\n', at + 1) - at - 1);
    if (istarts_with(line, encoding) && !match::accepts_coding(request.headers, line.substr(encoding.size()))) {
      return true;
    }
  }
  return false;
}

bool rewrite_whole_body(Headers& headers, std::string& body, const formats::ValueEdit& edit, const Limits& limits) {
  const std::string coding = content_coding(headers);
  const std::optional<std::string> plain = coding.empty() ? body : decode_body(coding, body, limits.canonical_bytes);
  std::optional<std::string> edited =
      plain ? formats::rewrite(formats::format_of(headers), {*plain, headers}, edit) : std::nullopt;
  if (!edited || (!coding.empty() && !Transcoder::encoder(coding))) return false;
  Checksums checksums;
  checksums.follow(headers);
  checksums.add_original(body);
  body = coding.empty() ? std::move(*edited) : encode_body(coding, *edited);
  checksums.add_changed(body);
  checksums.mend(headers);
  set_length(headers, body.size(), true);
  return true;
}

TransformedAnswer transformed_answer(const storage::Recording& recording, std::size_t index, const RequestHead& request,
                                     const AnswerEdits& edits, const Limits& limits, const PauseTest& pauses) {
  const storage::Summary summary = recording.summary(index);
  TransformedAnswer answer{recording.response(index)};
  ResponseHead& head = answer.head;

  BodyPlan plan{edits, limits, {}, content_coding(head.headers)};
  const bool is_encoded = !plan.coding.empty();
  // A range is a piece of the encoded bytes, and cannot be decoded alone.
  const bool is_readable = !is_encoded || (head.status != 206 && Transcoder::decoder(plan.coding, 0));
  const bool decodes = is_encoded && is_readable && must_decode(recording, index, request, plan.coding);
  plan.stays_encoded = !decodes;
  plan.is_complete = summary.outcome == Outcome::complete;

  BodyChoice body(recording, index, head, pauses);
  if (response_has_body(request.method, head.status) && is_readable && (decodes || edits.changes_bodies())) {
    std::copy_if(head.headers.begin(), head.headers.end(), std::back_inserter(plan.headers), [](const Header& header) {
      return iequals(header.name, "content-type") || iends_with(header.name, "-encoding");
    });
    answer.chunks = body.transformed(plan);
  } else {
    if (decodes) body.describe(plan, std::nullopt, false);
    answer.chunks = body.recorded();
  }
  if (request.version == HttpVersion::http11 && content_length(head.headers) &&
      response_has_body(request.method, head.status) && ends_in_trailers(recording, index)) {
    set_length(head.headers, std::nullopt, true);
  }
  // After the checksums, which are mended only while they are still true of the recorded body.
  edits.apply(head.headers);
  if (body.checksums || !edits.empty()) {
    answer.chunks = std::make_unique<TrailerTransform>(std::move(answer.chunks), edits, std::move(body.checksums));
  }
  return answer;
}

}  // namespace ouli
