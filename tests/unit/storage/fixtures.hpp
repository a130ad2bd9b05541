#pragma once

#include "storage/support.hpp"
#include "storage/writer/dictionary.hpp"

// What the files in tests/fixtures/v1 hold, and how each was written. They never change; a new feature adds one.
namespace ouli::testing {

struct Fixture {
  std::string name;
  Interactions content;
  std::function<void(const Path&, const Interactions&)> write;

  Path file() const { return Path("tests/fixtures/v1") / (name + ".ouli"); }
};

/// The last has the body of the first.
inline Interactions items(std::size_t count = 3) {
  Interactions all;
  for (std::size_t i = 0; i < count; ++i) {
    all.push_back(answered("/items/" + std::to_string(i), prose(1200, i % (count - 1) * 100)));
  }
  return all;
}

inline Interactions streams() {
  using enum Direction;
  using namespace std::string_literals;
  Interactions all{answered("/events", ""), answered("/socket", ""), answered("/Echo/Say", ""), answered("/cut", "")};
  all[0].response.headers = {{"Content-Type", "text/event-stream"}, {"Transfer-Encoding", "chunked"}};
  all[0].chunks = {{to_client, Opcode::interim, 2, "HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n"},
                   {to_client, Opcode::data, 1000, "data: one\n\n"},
                   {to_client, Opcode::data, 2000, "data: two\n\n"},
                   {to_client, Opcode::trailers, 3000, "Events: 2\r\n"}};
  all[1].request.headers = {{"Upgrade", "websocket"}};
  all[1].response = {101, "Switching Protocols", {{"Upgrade", "websocket"}}};
  all[1].chunks = {{to_server, Opcode::text, 1000, "hello"},
                   {to_client, Opcode::binary, 2000, "\0\xff"s},
                   {to_server, Opcode::close, 3000, "\x03\xe8"}};
  all[2].request.method = "POST";
  all[2].request.version = HttpVersion::http2;
  all[2].request.headers = all[2].response.headers = {{"content-type", "application/grpc"}};
  all[2].chunks = {{to_server, Opcode::message, 1, "\0\0\0\0\2hi"s},
                   {to_server, Opcode::end, 2, ""},
                   {to_client, Opcode::head, 5, ""},
                   {to_client, Opcode::message, 1000, "\0\0\0\0\2HI"s},
                   {to_client, Opcode::trailers, 2000, "grpc-status: 0\r\n"}};
  all[3].response.headers = {{"Transfer-Encoding", "chunked"}};
  all[3].chunks = {{to_client, Opcode::data, 1000, "REDACTED and then"}};
  all[3].outcome = Outcome::cut;
  all[3].redacted = true;
  all[3].expires_ns = 9'000'000'000'000'000'000;
  return all;
}

inline void write_streams(const Path& file, const Interactions& content) {
  const auto take = Take::replace(file, {});
  std::vector<InteractionWriter> writers;
  for (const Interaction& one : content) {
    writers.push_back(writer_of(*take, one));
    writers.back().commit(commit_of(one, flag::streaming | (one.response.status == 101 ? flag::websocket : 0)));
  }
  for (std::size_t i = writers.size(); i-- > 0;) writers[i].finish(content[i].outcome);
  take->seal();
}

inline void write_with_dictionary(const Path& file, const Interactions& content) {
  const TempDir dir;
  record(dir / "samples.ouli", items(300));
  const auto take = Take::replace(file, {.codec = Codec::zstd, .dense = true});
  take->use_dictionary(train_dictionary(*Recording::open(dir / "samples.ouli")).value());
  add(*take, content);
  take->seal();
}

inline void write_with_tombstone(const Path& file, const Interactions& content) {
  record(file, Interactions{answered("/removed", "gone")} + content);
  const auto take = Take::extend(file, {});
  take->remove(0);
  take->seal();
}

inline void write_torn(const Path& file, const Interactions& content) {
  interrupt(file, content + Interactions{answered("/torn", prose(300))});
  std::filesystem::resize_file(file, std::filesystem::file_size(file) - 200);
}

inline std::vector<Fixture> fixtures() {
  const auto with = [](const WriteOptions& options) {
    return [options](const Path& file, const Interactions& content) { record(file, content, options); };
  };
  return {{"plain", items(), with({})},
          {"empty", {}, with({})},
          {"stream", streams(), write_streams},
          {"lz4", items(), with({.codec = Codec::lz4})},
          {"zstd", items(), with({.codec = Codec::zstd})},
          {"dictionary", items(), write_with_dictionary},
          {"encrypted", items(), with({.codec = Codec::zstd, .key = a_key, .dense = true, .part_interactions = 2})},
          {"tombstone", items(), write_with_tombstone},
          {"open", items(), write_torn},
          {"parts", items(), with({.part_interactions = 1})}};
}

}  // namespace ouli::testing
