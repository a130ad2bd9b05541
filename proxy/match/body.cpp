#include "proxy/match/body.hpp"

#include <algorithm>

#include "proxy/base/content_coding.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/match/canonical_json.hpp"
#include "proxy/match/fields.hpp"
#include "proxy/match/multipart.hpp"
#include "storage/common/failure.hpp"

namespace ouli::match {
namespace {

constexpr std::ptrdiff_t most_form_fields = 100'000;
constexpr unsigned deepest_multipart = 3;

// These precede a body in the hash, so that no two readings of bodies meet.
constexpr std::string_view as_bytes = "B";
constexpr std::string_view as_encoded_bytes = "E";
constexpr std::string_view as_json = "J";
constexpr std::string_view as_lines = "L";
constexpr std::string_view as_form = "F";
constexpr std::string_view as_masked_text = "T";

bool starts_like_json(std::string_view body) {
  body = trim(body);
  return body.starts_with('{') || body.starts_with('[');
}

std::optional<std::string_view> canonical_document(const MatchScope& scope, std::string_view text) {
  if (scope.has_patterns()) {
    std::string masked(text);
    if (scope.mask_across_members(masked)) return canonical_json(scope, masked);
  }
  return canonical_json(scope, text);
}

Digest text_digest(const MatchScope& scope, Sha256& hash, std::string_view body) {
  if (!scope.has_patterns() || !is_utf8(body)) return hash.add(as_bytes).add(body).finish();
  std::string masked(body);
  scope.mask(masked);
  return hash.add(as_masked_text).add(masked).finish();
}

Digest lines_digest(const MatchScope& scope, Sha256& hash, std::string_view body) {
  hash.add(as_lines);
  while (!body.empty()) {
    const std::string_view line = body.substr(0, body.find('\n'));
    body.remove_prefix(std::min(line.size() + 1, body.size()));
    hash.add(bytes_of(plain_digest(scope, {}, BodyFormat::json, line)));
  }
  return hash.finish();
}

Digest form_digest(const MatchScope& scope, Sha256& hash, std::string_view body) {
  std::string masked;
  if (scope.has_patterns()) {
    masked = body;
    scope.mask_across_fields(masked);
    body = masked;
  }
  hash.add(as_form);
  for (const NamedValue& field : CanonicalFields(scope, CanonicalFields::Source::form, body)) {
    hash.add_field(field.name).add(field.has_value ? "=" : "&").add_field(field.value);
  }
  return hash.finish();
}

/// Holds a body back while it may still be small enough for a canonical form.
class PlainDigester final : public Fingerprinter {
 public:
  PlainDigester(const MatchScope& scope, const Sha256& start, BodyFormat format)
      : scope_(scope), hash_(start), format_(format) {
    if (format == BodyFormat::other && !scope_.has_patterns()) stop_holding();
  }

  void add(std::string_view bytes) override {
    if (holding_ && held_.size() + bytes.size() > scope_.limits().canonical_bytes) stop_holding();
    if (holding_) {
      held_ += bytes;
    } else {
      hash_.add(bytes);
    }
  }

  Digest finish() override { return holding_ ? plain_digest(scope_, hash_, format_, held_) : hash_.finish(); }

 private:
  void stop_holding() {
    hash_.add(as_bytes).add(held_);
    std::string().swap(held_);
    holding_ = false;
  }

  MatchScope scope_;
  Sha256 hash_;
  BodyFormat format_;
  bool holding_ = true;
  std::string held_;
};

/// Decodes for another digester. A body that cannot be decoded counts by its bytes.
class EncodedDigester final : public Fingerprinter {
 public:
  EncodedDigester(const Sha256& start, std::string_view coding, std::uint64_t max_output,
                  std::unique_ptr<Fingerprinter> decoded)
      : encoded_(start), decoder_(Transcoder::decoder(coding, max_output)), decoded_(std::move(decoded)) {
    encoded_.add(as_encoded_bytes).add_field(coding);
  }

  void add(std::string_view bytes) override {
    if (bytes.empty()) return;
    is_empty_ = false;
    encoded_.add(bytes);
    decode([&](const ByteSink& sink) { decoder_->write(bytes, sink); });
  }

  Digest finish() override {
    if (is_empty_) return decoded_->finish();
    decode([&](const ByteSink& sink) { decoder_->finish(sink); });
    return decoder_ ? decoded_->finish() : encoded_.finish();
  }

 private:
  template <typename Step>
  void decode(Step step) {
    if (!decoder_) return;
    try {
      step([this](std::string_view bytes) { decoded_->add(bytes); });
    } catch (const Failure&) {
      decoder_.reset();
    }
  }

  Sha256 encoded_;
  std::unique_ptr<Transcoder> decoder_;
  std::unique_ptr<Fingerprinter> decoded_;
  bool is_empty_ = true;
};

}  // namespace

BodyFormat body_format(const MatchScope& scope, const Headers& headers) {
  const std::string_view type = media_type(headers);
  if (type.empty()) return BodyFormat::unknown;
  if (is_json_type(type)) return BodyFormat::json;
  if (iequals(type, "application/x-www-form-urlencoded")) return BodyFormat::form;
  if (istarts_with(type, "multipart/")) return BodyFormat::multipart;
  for (const std::string_view known : {"application/x-ndjson", "application/ndjson", "application/jsonl"}) {
    if (iequals(type, known)) return BodyFormat::json_lines;
  }
  return scope.has_pointers() ? BodyFormat::unknown : BodyFormat::other;
}

bool is_form(std::string_view body) {
  const auto is_control = [](char c) { return static_cast<unsigned char>(c) < ' '; };
  const std::string_view text = trim(body);
  return !text.starts_with('<') && std::none_of(text.begin(), text.end(), is_control) &&
         std::count(body.begin(), body.end(), '&') < most_form_fields;
}

Digest plain_digest(const MatchScope& scope, Sha256 start, BodyFormat format, std::string_view body) {
  if (body.size() > scope.limits().canonical_bytes) return start.add(as_bytes).add(body).finish();
  if (format == BodyFormat::json_lines) return lines_digest(scope, start, body);
  const bool may_be_json = format == BodyFormat::form || format == BodyFormat::unknown;
  if (format == BodyFormat::json || (may_be_json && starts_like_json(body))) {
    if (const auto canonical = canonical_document(scope, body)) return start.add(as_json).add(*canonical).finish();
  } else if (format == BodyFormat::form && is_form(body)) {
    return form_digest(scope, start, body);
  }
  return text_digest(scope, start, body);
}

Digest body_digest(const MatchScope& scope, const Sha256& start, const Headers& headers, std::string_view body) {
  const BodyFormat format = body_format(scope, headers);
  if (format != BodyFormat::multipart && !find_header(headers, "content-encoding")) {
    return plain_digest(scope, start, format, body);
  }
  const auto digester = body_digester(scope, start, headers);
  digester->add(body);
  return digester->finish();
}

std::unique_ptr<Fingerprinter> body_digester(const MatchScope& scope, const Sha256& start, const Headers& headers,
                                             unsigned depth) {
  const BodyFormat format = body_format(scope, headers);
  std::unique_ptr<Fingerprinter> digester;
  if (format == BodyFormat::multipart && depth < deepest_multipart && !boundary_of(headers).empty()) {
    digester = std::make_unique<MultipartDigester>(scope, start, headers, depth);
  } else {
    digester = std::make_unique<PlainDigester>(scope, start, format);
  }
  // Parts are left encoded: each could expand to the limit.
  const std::string coding = depth == 0 ? content_coding(headers) : std::string();
  if (coding.empty()) return digester;
  return std::make_unique<EncodedDigester>(start, coding, scope.limits().decoded_bytes, std::move(digester));
}

}  // namespace ouli::match
