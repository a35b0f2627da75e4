-- For wrk: sends the requests of a file in rotation, and checks every reply.
-- A null byte ends each request.
-- Arguments: file, status, header, text, and how many requests to pass over.
-- For a code flow, two more give the token request's head and the start of its body.
local threads = {}

function setup(thread)
  table.insert(threads, thread)
end

function init(args)
  status, header, text = tonumber(args[2]), args[3], args[4]
  tokenHead, tokenBody, codes = args[6], args[7], {}
  right, wrong, example = 0, 0, ""
  held, at = {}, tonumber(args[5])
  for each in assert(io.open(args[1])):read("*a"):gmatch("%Z+") do table.insert(held, each) end
end

function request()
  if #codes > 0 then
    local body = tokenBody .. table.remove(codes, 1)
    return tokenHead .. "Content-Length: " .. #body .. "\r\n\r\n" .. body
  end
  at = at % #held + 1
  return held[at]
end

function response(got, headers, body)
  local code = tokenHead and (headers.Location or headers.location or ""):match("[?&]code=([^&]+)")
  if code then return table.insert(codes, code) end
  local where = header == "-" and body or headers[header] or headers[header:lower()] or ""
  if got ~= status or (text ~= "-" and not where:find(text, 1, true)) then
    wrong, example = wrong + 1, got .. " " .. body:sub(1, 200):gsub("%c", " ")
  else
    right = right + 1
  end
end

function done(summary, latency)
  local e = summary.errors
  io.write(string.format("RESULT %d %d %d %d %s\n", threads[1]:get("right"), summary.duration, latency:percentile(99),
    threads[1]:get("wrong") + e.connect + e.timeout, threads[1]:get("example")))
end
