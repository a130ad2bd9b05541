#include "proxy/control/excerpt.hpp"

#include "storage/common/failure.hpp"

namespace ouli::control {

void Excerpt::add(std::string_view bytes) {
  const std::size_t room = max_bytes_ - bytes_.size();
  truncated_ = truncated_ || bytes.size() > room;
  bytes_ += bytes.substr(0, room);
}

JsonObject Excerpt::json() const {
  JsonObject json;
  json.flag("truncated", truncated_);
  // The cut may have gone through a character.
  const std::size_t loose_bytes = truncated_ ? 3 : 0;
  for (std::size_t dropped = 0; dropped <= loose_bytes && dropped <= bytes_.size(); ++dropped) {
    const std::string_view text(bytes_.data(), bytes_.size() - dropped);
    if (is_utf8(text)) return json.text("text", text);
  }
  return json.text("base64", to_base64(bytes_));
}

Decoding::Decoding(const Headers& headers, std::uint64_t max_output) {
  const std::string coding = content_coding(headers);
  encoded_ = !coding.empty();
  if (encoded_) decoder_ = Transcoder::decoder(coding, max_output);
}

void Decoding::write(std::string_view piece, Excerpt& out) {
  if (decoder_) {
    try {
      decoder_->write(piece, [&](std::string_view plain) { out.add(plain); });
      return;
    } catch (const Failure&) {
      decoder_.reset();
    }
  }
  out.add(piece);
}

}  // namespace ouli::control
