#include "proxy/redact/coded_stream.hpp"

#include <utility>

#include "proxy/base/log.hpp"
#include "storage/common/failure.hpp"

namespace ouli::redact {

CodedStream::CodedStream(const Scanner& scanner, Search kind, Coding coding, BodyRedactor::Sink sink)
    : scanner_(scanner), kind_(std::move(kind)), coding_(std::move(coding)), sink_(std::move(sink)) {
  start_decoding();
}

void CodedStream::start_decoding() {
  decoder_ = Transcoder::decoder(coding_.name, coding_.max_decoded);
  fault_ = decoder_ ? "" : "its Content-Encoding \"" + coding_.name + "\" is unknown";
  text_.emplace(scanner_, kind_, [this](std::string_view text, std::uint64_t at) { take_clean(text, at); });
}

void CodedStream::decode(std::string_view bytes, std::uint64_t offset_ns) {
  if (!fault_.empty()) return;
  bool in_sink = false;
  try {
    decoder_->write(bytes, [&](std::string_view text) {
      in_sink = true;
      text_->write(text, offset_ns, false);
      in_sink = false;
    });
  } catch (const Failure& failure) {
    if (in_sink) throw;
    too_large_ = failure.code() == ErrorCode::limit;
    fault_ = failure.what() + std::string(too_large_ ? " (limits.decoded_bytes)" : "");
  }
}

void CodedStream::take_clean(std::string_view text, std::uint64_t offset_ns) {
  if (encoder_) {
    encoder_->write(text, [&](std::string_view coded) { sink_(coded, offset_ns); });
  } else if (continuation_) {
    held_text_.add({.offset_ns = offset_ns, .data = text});
  }
}

void CodedStream::start_encoding() {
  Spool held = std::exchange(held_, Spool());
  if (continuation_) {
    encoder_ = std::move(continuation_);
    Spool text = std::exchange(held_text_, Spool());
    while (const auto piece = text.next()) take_clean(piece->data, piece->offset_ns);
    return;
  }
  // Decoding twice is cheaper than keeping the text of every clean body.
  encoder_ = Transcoder::encoder(coding_.name);
  start_decoding();
  while (const auto piece = held.next()) decode(piece->data, piece->offset_ns);
}

void CodedStream::release_held() {
  Spool held = std::exchange(held_, Spool());
  while (const auto piece = held.next()) {
    if (undecoded_) {
      undecoded_->write(piece->data, piece->offset_ns, false);
    } else {
      sink_(piece->data, piece->offset_ns);
    }
  }
}

/// Settles the text decoded so far. Where it is clean, what is held stays in held_.
void CodedStream::stop_decoding() {
  text_->finish();
  if (text_->changed() && !encoder_) {
    start_encoding();
    text_->finish();
  }
  if (fault_.empty()) return;
  if (encoder_ && too_large_) {
    throw Failure(ErrorCode::limit, coding_.subject + " holds a secret and cannot be redacted: " + fault_);
  }
  log::warn(coding_.subject +
            (encoder_ ? " is stored only as far as it could be scanned for secrets: "
                      : " could not be scanned for secrets: ") +
            fault_);
}

void CodedStream::write(std::string_view bytes, std::uint64_t offset_ns) {
  offset_ns_ = offset_ns;
  if (undecoded_) return undecoded_->write(bytes, offset_ns, false);
  if (!text_) return;
  if (!encoder_) held_.add({.offset_ns = offset_ns, .data = bytes});
  decode(bytes, offset_ns);
  if (text_->changed() && !encoder_) start_encoding();

  if (!fault_.empty()) {
    stop_decoding();
    text_.reset();
    if (encoder_) return;
    undecoded_.emplace(
        scanner_,
        Search{.request = kind_.request, .binary = true, .is_exempt = kind_.is_exempt, .content = Content::unknown},
        sink_);
    release_held();
  } else if (!encoder_ && decoder_->can_continue() && text_->holds_nothing()) {
    // A live stream reaches the file as it passes.
    release_held();
    continuation_ = decoder_->continuation();
    held_text_ = Spool();
  }
}

void CodedStream::finish() {
  if (text_ && decoder_) {
    stop_decoding();
    bool whole = true;
    try {
      decoder_->finish([](std::string_view) {});
    } catch (const Failure&) {
      whole = false;
    }
    // A body that was cut short stays so, and its last bytes were never decoded.
    if (encoder_ && whole) encoder_->finish([&](std::string_view coded) { sink_(coded, offset_ns_); });
    if (!encoder_ && !whole)
      undecoded_.emplace(
          scanner_,
          Search{.request = kind_.request, .binary = true, .is_exempt = kind_.is_exempt, .content = Content::unknown},
          sink_);
    release_held();
  }
  text_.reset();
  if (undecoded_) undecoded_->finish();
}

}  // namespace ouli::redact
