#include "proxy/exchange/exchange.hpp"

#include "storage/common/head_text.hpp"

namespace ouli {

Task<> Exchange::send_whole(std::string_view head_text, std::string_view body) {
  const ResponseHead head = head_from_text(head_text);
  co_await send_head(head, Flush::later);
  const Piece data{Opcode::data, body};
  if (!body.empty()) co_await send(data, Flush::later);
  const Piece end;
  co_await send(end, Flush::now);
}

}  // namespace ouli
