-- For wrk: sends the requests of a file in rotation, and checks every reply.
-- A line is a whole request with "|" for each line break.
-- Arguments: file, status, header, text, and how many requests to pass over.
local threads = {}

function setup(thread)
  table.insert(threads, thread)
end

function init(args)
  file, status, header, text = assert(io.open(args[1])), tonumber(args[2]), args[3], args[4]
  wrong, example = 0, ""
  held, at = {}, tonumber(args[5])
  if file:seek("end") < 4e6 then
    file:seek("set")
    for line in file:lines() do table.insert(held, (line:gsub("|", "\r\n"))) end
  end
  file:seek("set")
  if #held == 0 then
    for _ = 1, at do nextLine() end
  end
end

function nextLine()
  local line = file:read()
  if line then return line end
  file:seek("set")
  return file:read()
end

function request()
  if #held > 0 then
    at = at % #held + 1
    return held[at]
  end
  return (nextLine():gsub("|", "\r\n"))
end

function response(got, headers, body)
  local where = header == "-" and body or headers[header] or headers[header:lower()] or ""
  if got ~= status or (text ~= "-" and not where:find(text, 1, true)) then
    wrong, example = wrong + 1, got .. " " .. body:sub(1, 200):gsub("%c", " ")
  end
end

function done(summary, latency)
  local e = summary.errors
  io.write(string.format("RESULT %d %d %d %d %s\n", summary.requests, summary.duration, latency:percentile(99),
    threads[1]:get("wrong") + e.connect + e.timeout, threads[1]:get("example")))
end
