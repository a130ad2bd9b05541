#include "src/interchange/byte_source.hpp"

#include <algorithm>
#include <utility>

#include "proxy/base/text.hpp"
#include "src/interchange/entry.hpp"
#include "storage/common/failure.hpp"
#include "storage/common/sha256.hpp"

namespace ouli::interchange {
namespace {

constexpr std::size_t source_piece_bytes = 1 << 20;
constexpr std::size_t most_short_bytes = 4 << 20;

/// Cuts the pieces anew. `usable` says how much of the bytes so far may go on; the end goes on as it is.
ByteSource cut_where(ByteSource source, std::size_t (*usable)(std::string_view)) {
  return [source = std::move(source), usable](const ByteSink& sink) {
    std::string held;
    source([&](std::string_view piece) {
      held += piece;
      const std::size_t size = usable(held);
      sink(std::string_view(held).substr(0, size));
      held.erase(0, size);
    });
    if (!held.empty()) sink(held);
  };
}

ByteSource transcoded(ByteSource source, std::function<std::unique_ptr<Transcoder>()> make) {
  return [source = std::move(source), make = std::move(make)](const ByteSink& sink) {
    const std::unique_ptr<Transcoder> coder = make();
    source([&](std::string_view piece) { coder->write(piece, sink); });
    coder->finish(sink);
  };
}

}  // namespace

ByteSource source_of(std::string_view bytes) {
  return [bytes](const ByteSink& sink) {
    for (std::size_t at = 0; at < bytes.size(); at += source_piece_bytes) sink(bytes.substr(at, source_piece_bytes));
  };
}

std::uint64_t count_bytes(const ByteSource& source) {
  std::uint64_t count = 0;
  source([&](std::string_view piece) { count += piece.size(); });
  return count;
}

std::string all_bytes(const ByteSource& source) {
  std::string bytes;
  source([&](std::string_view piece) { bytes += piece; });
  return bytes;
}

std::optional<std::string> short_bytes(const ByteSource& source) {
  struct TooMany {};
  std::string bytes;
  try {
    source([&](std::string_view piece) {
      if (bytes.size() + piece.size() > most_short_bytes) throw TooMany();
      bytes += piece;
    });
  } catch (const TooMany&) {
    return std::nullopt;
  }
  return bytes;
}

Digest digest_of_bytes(const ByteSource& source) {
  Sha256 hash;
  source([&](std::string_view piece) { hash.add(piece); });
  return hash.finish();
}

bool is_plain_text(const ByteSource& source) {
  bool is_text = true;
  in_whole_characters(source)(
      [&](std::string_view piece) { is_text = is_text && piece.find('\0') == piece.npos && is_utf8(piece); });
  return is_text;
}

ByteSource in_whole_characters(ByteSource source) {
  return cut_where(std::move(source), [](std::string_view bytes) {
    for (std::size_t back = 1; back <= std::min<std::size_t>(bytes.size(), 3); ++back) {
      if (static_cast<unsigned char>(bytes[bytes.size() - back]) >= 0xC0) return bytes.size() - back;
    }
    return bytes.size();
  });
}

ByteSource base64_of(ByteSource source) {
  return [groups = cut_where(std::move(source), [](std::string_view bytes) { return bytes.size() / 3 * 3; })](
             const ByteSink& sink) { groups([&](std::string_view piece) { sink(to_base64(piece)); }); };
}

ByteSource bytes_in_base64(ByteSource text, std::string complaint) {
  ByteSource digits = [text = std::move(text)](const ByteSink& sink) {
    text([&](std::string_view piece) {
      const auto has = [&](char blank) { return piece.find(blank) != std::string_view::npos; };
      if (!has('\n') && !has('\r') && !has(' ')) return sink(piece);
      std::string kept(piece);
      std::erase_if(kept, [](char c) { return c == '\n' || c == '\r' || c == ' '; });
      sink(kept);
    });
  };
  return [groups = cut_where(std::move(digits), [](std::string_view all) { return all.size() / 4 * 4; }),
          complaint = std::move(complaint)](const ByteSink& sink) {
    groups([&](std::string_view piece) {
      const std::optional<std::string> bytes = from_base64(piece);
      if (!bytes) throw BadEntry(complaint);
      sink(*bytes);
    });
  };
}

std::optional<ByteSource> decoded_from(const std::string& coding, ByteSource source, std::uint64_t limit) {
  if (!Transcoder::decoder(coding, limit)) return std::nullopt;
  ByteSource decoded = transcoded(std::move(source), [coding, limit] { return Transcoder::decoder(coding, limit); });
  try {
    count_bytes(decoded);
  } catch (const Failure& failure) {
    if (failure.code() != ErrorCode::corrupt && failure.code() != ErrorCode::limit) throw;
    return std::nullopt;
  }
  return decoded;
}

ByteSource encoded_in(const std::string& coding, ByteSource source) {
  return transcoded(std::move(source), [coding] { return Transcoder::encoder(coding); });
}

}  // namespace ouli::interchange
