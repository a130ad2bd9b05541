#include "proxy/formats/digest.hpp"

#include <algorithm>

#include "proxy/base/content_coding.hpp"
#include "proxy/base/text.hpp"
#include "storage/common/failure.hpp"

namespace ouli::formats {
namespace {

// A letter precedes a body in the hash, so that no two readings of bodies meet. A format's hash() adds its own.
constexpr std::string_view as_bytes = "B";
constexpr std::string_view as_encoded_bytes = "E";
constexpr std::string_view as_masked_text = "T";
constexpr std::string_view as_fields = "W";
constexpr std::string_view as_digest = "D";

/// Longer bytes enter by their own digest.
constexpr std::size_t longest_inline = 64 << 10;

std::string ending_of(Sha256& bytes) { return std::string(as_digest).append(bytes_of(bytes.finish())); }

Digest bytes_digest(Sha256& hash, std::string_view body) {
  if (body.size() <= longest_inline) return hash.add(as_bytes).add(body).finish();
  return hash.add(ending_of(Sha256().add(body))).finish();
}

Digest text_digest(const MatchScope& scope, Sha256& hash, std::string_view body) {
  if (!scope.has_patterns() || !is_utf8(body)) return bytes_digest(hash, body);
  std::string masked(body);
  scope.mask(masked);
  return hash.add(as_masked_text).add(masked).finish();
}

bool hash_fields(const MatchScope& scope, const Format& format, const Body& body, Sha256& hash) {
  Fields fields(body.bytes.size());
  if (format.walk == nullptr || !format.walk(scope, body, fields)) return false;
  fields.sort();
  hash.add(as_fields);
  for (const Field& field : fields.list) {
    const char type = static_cast<char>(field.type);
    hash.add_field(field.place).add_field(field.name).add({&type, 1}).add_field(field.value);
  }
  return true;
}

/// Holds a body back while it may still be small enough for a canonical form.
class PlainDigester final : public Fingerprinter {
 public:
  PlainDigester(const MatchScope& scope, const Sha256& start, const Format& format, Headers headers, unsigned depth)
      : scope_(scope), hash_(start), headers_(std::move(headers)), depth_(depth) {
    const bool is_opaque = format.walk == nullptr && !format.is_guesswork && !scope_.has_patterns();
    most_held_ = is_opaque ? longest_inline : std::max(scope.limits().canonical_bytes, longest_inline);
  }

  void add(std::string_view bytes) override {
    if (!streamed_ && held_.size() + bytes.size() > most_held_) {
      streamed_.emplace();
      streamed_->add(std::exchange(held_, {}));
      held_.shrink_to_fit();
    }
    if (streamed_) {
      streamed_->add(bytes);
    } else {
      held_ += bytes;
    }
  }

  Digest finish() override {
    const Body body{held_, headers_, depth_};
    if (!streamed_) return digest_as(scope_, hash_, format_of(scope_, body), body);
    ending_ = ending_of(*streamed_);
    return hash_.add(ending_).finish();
  }

  std::string ending() const override { return ending_; }

 private:
  MatchScope scope_;
  Sha256 hash_;
  Headers headers_;
  unsigned depth_;
  std::size_t most_held_;
  std::string held_;
  std::optional<Sha256> streamed_;
  std::string ending_;
};

/// Decodes for another digester. A body that cannot be decoded counts by its bytes.
class EncodedDigester final : public Fingerprinter {
 public:
  EncodedDigester(const Sha256& start, std::string_view coding, std::unique_ptr<Transcoder> decoder,
                  std::unique_ptr<Fingerprinter> decoded)
      : encoded_(start), decoder_(std::move(decoder)), decoded_(std::move(decoded)) {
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

  std::string ending() const override { return decoder_ ? decoded_->ending() : ""; }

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

Digest digest_as(const MatchScope& scope, Sha256 start, const Format& format, const Body& body) {
  if (body.bytes.size() > scope.limits().canonical_bytes) return bytes_digest(start, body.bytes);
  Sha256 hash = start;
  const bool is_read = format.hash != nullptr ? format.hash(scope, body, hash)
                                              : format.digester == nullptr && hash_fields(scope, format, body, hash);
  return is_read ? hash.finish() : text_digest(scope, start, body.bytes);
}

Digest body_digest(const MatchScope& scope, const Sha256& start, const Headers& headers, std::string_view body) {
  const Body whole{body, headers};
  const Format& format = format_of(scope, whole);
  if (format.digester == nullptr && (body.empty() || content_coding(headers).empty())) {
    return digest_as(scope, start, format, whole);
  }
  const auto digester = body_digester(scope, start, headers);
  digester->add(body);
  return digester->finish();
}

std::unique_ptr<Fingerprinter> body_digester(const MatchScope& scope, const Sha256& start, const Headers& headers,
                                             unsigned depth) {
  const Format& format = labelled_format(scope, headers);
  auto digester = format.digester != nullptr ? format.digester(scope, start, headers, depth) : nullptr;
  if (!digester) digester = std::make_unique<PlainDigester>(scope, start, format, headers, depth);
  // Parts are left encoded: each could expand to the limit.
  const std::string coding = depth == 0 ? content_coding(headers) : std::string();
  if (coding.empty()) return digester;
  auto decoder = Transcoder::decoder(coding, scope.limits().decoded_bytes);
  return std::make_unique<EncodedDigester>(start, coding, std::move(decoder), std::move(digester));
}

}  // namespace ouli::formats
