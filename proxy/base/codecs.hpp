#pragma once

#include <cstddef>
#include <memory>

#include "proxy/base/content_coding.hpp"

// The single codings behind Transcoder. Their decoders set no limit on the output.
namespace ouli::codecs {

/// The most that a sink is given at once.
constexpr std::size_t piece_bytes = 32 << 10;

std::unique_ptr<Transcoder> gzip_decoder();
std::unique_ptr<Transcoder> gzip_encoder();
/// Takes the zlib format, and the bare deflate data that some servers send under that name.
std::unique_ptr<Transcoder> deflate_decoder();
std::unique_ptr<Transcoder> deflate_encoder();
std::unique_ptr<Transcoder> brotli_decoder();
std::unique_ptr<Transcoder> brotli_encoder();
std::unique_ptr<Transcoder> zstd_decoder();
std::unique_ptr<Transcoder> zstd_encoder();
/// Gives the payload, without signatures and trailing checksums.
std::unique_ptr<Transcoder> aws_chunked_decoder();
std::unique_ptr<Transcoder> aws_chunked_encoder();

}  // namespace ouli::codecs
