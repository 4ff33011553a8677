# Records calls to mnormt, MomTrunc, mvtnorm and pbivnorm for `python -m mnormtpy.validate`.
# It needs base R alone. mnormtpy's docs/validating.md describes the file that it writes.
#
#   record_calls("calls.jsonl", max_calls = Inf)   # max_calls is for each function
#   stop_recording()

invisible(list2env(envir = environment(), local(envir = new.env(parent = baseenv()), {
  offered <- list(
    mnormt = c(
      "dmnorm", "dmt", "pmnorm", "pmt", "sadmvn", "sadmvt", "biv.nt.prob", "ptriv.nt", "rmnorm",
      "rmt", "dmtruncnorm", "pmtruncnorm", "dmtrunct", "pmtrunct", "rmtruncnorm",
      "mom.mtruncnorm", "recintab", "mom2cum", "pd.solve", "sample_Mardia_measures"),
    MomTrunc = c(
      "pmvnormt", "pmvSN", "pmvESN", "pmvST", "pmvEST", "cdfFMD", "dmvSN", "dmvESN", "dmvST",
      "dmvEST", "rmvSN", "rmvESN", "rmvST", "rmvEST", "meanvarTMD", "onlymeanTMD", "MCmeanvarTMD",
      "momentsTMD", "meanvarFMD", "momentsFMD"),
    mvtnorm = c("dmvnorm", "pmvnorm", "qmvnorm", "rmvnorm", "dmvt", "pmvt", "qmvt", "rmvt"),
    pbivnorm = "pbivnorm")
  algorithms <- c("GenzBretz", "Miwa", "TVPACK")

  recorder <- environment()
  original <- new.env()
  stand_in <- new.env()
  state <- new.env()  # of the recording: path, folder, process, max_calls, counts, words, busy

  ## Values as JSON

  json_text <- function(x) {
    x <- iconv(enc2utf8(x), "UTF-8", "UTF-8", sub = "?")
    paste0('"', gsub("[[:cntrl:]]", " ", gsub('(["\\\\])', "\\\\\\1", x)), '"')
  }

  json_numbers <- function(x) {
    text <- sprintf("%.17g", x)
    odd <- !is.finite(x)
    if (any(odd)) text[odd] <- paste0('"', text[odd], '"')
    paste0("[", paste(text, collapse = ","), "]")
  }

  json_object <- function(x, keys = json_text(names(x))) {
    if (!length(x)) return("{}")
    paste0("{", paste0(keys, ":", vapply(x, json, ""), collapse = ","), "}")
  }

  json <- function(x) {
    if (is.null(x)) return("null")
    if (is.numeric(x) || is.logical(x)) {
      if (length(x) == 1L && is.null(dim(x)) && is.finite(x)) {
        if (is.logical(x)) return(if (x) "true" else "false")
        if (is.double(x)) return(sprintf("%.17g", x))
      }
      values <- json_numbers(as.double(x))
      if (is.null(dim(x)) && !is.integer(x)) return(values)
      return(paste0('{"values":', values, if (is.integer(x)) ',"integer":true',
                    if (!is.null(dim(x))) paste0(',"dim":', json_numbers(dim(x))), "}"))
    }
    if (is.character(x) && length(x) == 1L) return(json_text(x))
    if (is.list(x) && (!length(x) || !is.null(names(x)) && !anyDuplicated(names(x)))) {
      kind <- if (inherits(x, algorithms)) paste0(',"class":', json_text(class(x)[1L]))
      return(paste0('{"list":', json_object(unclass(x)), kind, "}"))
    }
    paste0('{"opaque":', json_text(class(x)[1L]), "}")
  }

  # An argument in the form that the Python function takes.
  plain <- function(x) {
    if (is.data.frame(x)) return(data.matrix(x))
    if (isS4(x) && length(dim(x)) == 2L) return(as.matrix(x))
    if (is.function(x) && isNamespaceLoaded("mvtnorm")) {
      for (name in algorithms) if (identical(x, getExportedValue("mvtnorm", name))) return(name)
    }
    x
  }

  ## The file

  # A stand-in that is sent to a worker, or saved, takes a copy of all this with it. The option tells
  # the original from a copy, which may well have the same process number.
  is_owner <- function() {
    identical(getOption("mnormtpy.stop_recording"), hand_back) && Sys.getpid() == state$process
  }

  # The folder is in the owner's tempdir(), so it goes when the recording or R ends, and other
  # machines lack it.
  is_recording <- function() {
    !is.null(state$path) && (is_owner() || dir.exists(state$folder) && file.exists(state$path))
  }

  # Workers share the file, and a long line takes several writes. So every writer holds a lock.
  write_line <- function(...) {
    line <- paste0(...)
    if (!is_recording()) return()
    lock <- file.path(state$folder, "lock")
    patience <- 10000L  # milliseconds: whoever holds the lock for longer was killed
    while (!dir.create(lock, showWarnings = FALSE) && dir.exists(state$folder) &&
           (patience <- patience - 1L)) Sys.sleep(0.001)
    on.exit(unlink(lock, recursive = TRUE))
    # A connection that stayed open would not survive a script's closeAllConnections().
    connection <- file(state$path, "ab", raw = TRUE)
    writeLines(line, connection, useBytes = TRUE)
    close(connection)
  }

  stream <- function() globalenv()$.Random.seed

  set_stream <- function(seed) {
    if (!is.null(seed)) assign(".Random.seed", seed, globalenv())
    else if (!is.null(stream())) rm(".Random.seed", envir = globalenv())
  }

  # The generator's words change only every 624 draws, so calls share a line that holds them.
  json_stream <- function(seed) {
    if (!is_owner() || length(seed) != 626L) return(json_numbers(seed))
    if (!identical(seed[-(1:2)], state$words)) {
      state$words <- seed[-(1:2)]
      write_line('{"words":', json_numbers(state$words), "}")
    }
    json_numbers(seed[1:2])
  }

  write_call <- function(name, call) {
    after <- stream()
    values <- lapply(call$values[!call$pending], plain)
    keys <- json_text(call$keys[!call$pending])
    fields <- paste0('{"function":"', name, '","arguments":', json_object(values, keys))
    if (is.null(call$outcome)) {
      fields <- c(fields, paste0('"error":', json_text(paste(call$error, collapse = " "))))
    } else {
      fields <- c(fields, paste0('"result":', json(call$outcome$value)))
      kept <- attributes(call$outcome$value)
      kept <- kept[names(kept) %in% c("error", "status", "log.det")]
      if (length(kept)) fields <- c(fields, paste0('"attributes":', json_object(kept)))
    }
    if (startsWith(name, "rm") || name == "MCmeanvarTMD") {
      fields <- c(fields, paste0('"stream":', json_stream(call$seed)),
                  paste0('"after":', json_numbers(after[c(2L, length(after))])))
    }
    write_line(paste(fields, collapse = ","), if (call$interleaved) ',"interleaved":true',
               if (!identical(call$seed, after)) ',"drew":true',
               sprintf(',"seconds":%.3g}', max(call$seconds, 0)))
  }

  ## One call

  now <- function() unclass(Sys.time())

  is_wanted <- function(name) {
    if (state$busy || !is_recording()) return(FALSE)
    if (state$counts[[name]] < state$max_calls) return(TRUE)
    if (state$counts[[name]] < Inf) write_line('{"capped":"', name, '"}')
    state$counts[[name]] <- Inf
    FALSE
  }

  # The same call again, to the real function. None of its arguments has been evaluated.
  pass_on <- function(name, call, caller) {
    call[[1L]] <- call("$", original, as.name(name))
    if (!state$busy) {  # it is beyond the cap, and the calls inside it are still not outermost
      state$busy <- TRUE
      on.exit(state$busy <- FALSE)
    }
    eval(call, caller)
  }

  # An argument is evaluated when the function asks for it, as without the recorder: it may draw
  # random numbers or make calls of its own, which count as outermost.
  watch <- function(call, i, symbol, frame) {
    force(i)
    force(symbol)
    function() {
      began <- now()
      before <- stream()
      state$busy <- FALSE
      call$in_argument <- TRUE
      value <- eval(symbol, frame)
      state$busy <- TRUE
      call$in_argument <- FALSE
      call$values[i] <- list(value)
      call$pending[i] <- FALSE
      if (!identical(before, stream())) {
        if (identical(before, call$seed)) call$seed <- stream() else call$interleaved <- TRUE
      }
      call$seconds <- call$seconds - (now() - began)
      value
    }
  }

  # Arguments that R never asked for may matter in Python. Reading them must leave no trace.
  finish <- function(name, call, symbols, frame) {
    has_ended <- !is.null(call$outcome) || !is.null(call$error) && !call$in_argument
    if (!has_ended || is.null(state$path)) return()
    seed <- stream()
    for (i in which(call$pending)) {
      tryCatch(error = function(e) NULL, {
        call$values[i] <- list(suppressWarnings(eval(symbols[[i]], frame)))
        call$pending[i] <- FALSE
      })
      set_stream(seed)
    }
    write_call(name, call)
    state$counts[[name]] <- state$counts[[name]] + 1
  }

  record <- function(name, matched, frame) {
    matched <- as.list(matched)[-1L]
    dots <- matched[["..."]]
    given <- names(matched)[names(matched) != "..."]
    absent <- vapply(given, function(x) eval(call("missing", as.name(x)), frame), NA)
    named <- given[!absent]
    tags <- c(named, if (is.null(names(dots))) character(length(dots)) else names(dots))
    symbols <- lapply(c(named, sprintf("..%d", seq_along(dots))), as.name)
    local_names <- c(named, sprintf("dot%d", seq_along(dots)))

    # Without a stream, make one as the first draw would, and take it away again if none comes.
    lent <- if (is.null(stream())) {
      set.seed(NULL)
      stream()
    }
    call <- list2env(list(
      keys = make.unique(as.character(ifelse(nzchar(tags), tags, paste0("..", cumsum(tags == ""))))),
      values = vector("list", length(tags)), pending = rep(TRUE, length(tags)),
      seed = stream(), seconds = 0, interleaved = FALSE, in_argument = FALSE))
    scope <- new.env(parent = globalenv())
    scope[[name]] <- original[[name]]
    for (i in seq_along(tags)) {
      promise <- as.call(list(watch(call, i, symbols[[i]], frame)))
      do.call(delayedAssign, list(local_names[i], promise, baseenv(), scope))
    }
    for (x in given[absent]) scope[[x]] <- quote(expr = )
    arguments <- lapply(c(given[absent], local_names), as.name)
    names(arguments) <- c(given[absent], tags)
    real_call <- as.call(c(as.name(name), arguments))

    state$busy <- TRUE
    on.exit({
      call$seconds <- (now() - began) + call$seconds
      tryCatch(finish(name, call, symbols, frame), finally = {
        state$busy <- FALSE
        if (identical(lent, stream())) set_stream(NULL)
      })
    })
    began <- now()
    call$outcome <- withCallingHandlers(withVisible(eval(real_call, scope)),
                                        error = function(e) call$error <- conditionMessage(e))
    if (call$outcome$visible) call$outcome$value else invisible(call$outcome$value)
  }

  ## Standing in for the functions

  # A function is bound in its namespace, on the search path, and in each package that imports it.
  exchange <- function(names, old, new) {
    spaces <- lapply(setdiff(loadedNamespaces(), "base"), asNamespace)
    for (place in c(spaces, lapply(spaces, parent.env), lapply(search(), as.environment))) {
      for (name in intersect(names, names(place))) {
        if (!identical(place[[name]], old[[name]])) next
        locked <- bindingIsLocked(name, place)
        unlockBinding(name, place)
        assign(name, new[[name]], place)
        if (locked) lockBinding(name, place)
      }
    }
  }

  take_over <- function(package, ...) {
    names <- intersect(offered[[package]], getNamespaceExports(package))
    for (name in names) {
      original[[name]] <- getExportedValue(package, name)
      # The body holds the recorder itself. Were it to name its variables, the future package would
      # send them to workers as globals, in place of the script's own of the same names.
      body <- bquote(
        if (.(recorder)$is_wanted(.(name))) {
          .(recorder)$record(.(name), match.call(expand.dots = FALSE), environment())
        } else .(recorder)$pass_on(.(name), sys.call(), parent.frame()))
      stand_in[[name]] <- compiler::cmpfun(
        as.function(c(formals(original[[name]]), body), new.env(parent = baseenv())))
    }
    exchange(names, original, stand_in)
    write_line('{"package":"', package, '","release":', json_text(getNamespaceVersion(package)), "}")
  }

  # Through an option, it also stops a recording whose functions the script has cleared away.
  stop_recording <- function() getOption("mnormtpy.stop_recording", invisible)()

  hand_back <- function() {
    if (is_owner()) unlink(state$folder, recursive = TRUE)
    options(mnormtpy.stop_recording = NULL)
    for (package in names(offered)) {
      event <- packageEvent(package, "onLoad")
      setHook(event, Filter(function(f) !identical(f, take_over), getHook(event)), "replace")
    }
    exchange(names(stand_in), stand_in, original)
    state$path <- NULL
    invisible()
  }

  record_calls <- function(file, max_calls = Inf) {
    if (!is.character(file) || length(file) != 1L || is.na(file) || !nzchar(file)) {
      stop("file must be one path")
    }
    if (!is.numeric(max_calls) || length(max_calls) != 1L || !isTRUE(max_calls >= 1)) {
      stop("max_calls must be one number, at least 1")
    }
    stop_recording()
    close(base::file(file, "wb"))
    state$path <- normalizePath(file)
    state$folder <- tempfile("mnormtpy-recording", tempdir(check = TRUE))
    dir.create(state$folder)
    state$process <- Sys.getpid()
    state$max_calls <- max_calls
    state$counts <- list2env(sapply(unname(unlist(offered)), function(name) 0, simplify = FALSE))
    state$words <- NULL
    state$busy <- FALSE
    options(mnormtpy.stop_recording = hand_back)
    write_line('{"format":"mnormtpy calls","version":1,"R":"', format(getRversion()), '"}')
    for (package in names(offered)) {
      setHook(packageEvent(package, "onLoad"), take_over)
      if (isNamespaceLoaded(package)) take_over(package)
    }
    invisible(file)
  }

  # These run while R's time is taken, which must not include compiling them.
  for (helper in c("now", "stream", "is_owner", "is_recording", "is_wanted", "pass_on", "watch")) {
    assign(helper, compiler::cmpfun(get(helper)))
  }

  list(record_calls = record_calls, stop_recording = stop_recording)
})))
