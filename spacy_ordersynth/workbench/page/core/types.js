/** @file The types of the server's responses, and of the page's state. */

/** @typedef {"upos" | "head" | "deprel" | "lemma" | "xpos" | "feats"} Column */
/** @typedef {Column | "form" | "morphs" | "gloss"} Row A row of the diagram. */
/** @typedef {Record<number, Record<string, string | number | null>>} Cells By the word's id. */
/** @typedef {{id: string, text: string}} Neighbor */
/** @typedef {{before: string, word: string, part: string, after: string}} Excerpt */

/**
 * @typedef {object} Word
 * @property {Record<Row, string>} cells
 * @property {Record<Column, string[]>} marks The CSS classes of each cell.
 * @property {Record<Column, {value: string, prob: number}[]>} options The model's alternatives.
 * @property {boolean} isDoubtful
 * @property {string} segment The text that starts at the word, with any space after it. It is
 *   empty if the word continues a contraction.
 * @property {string[]} faults The UD validator's errors at this word.
 */

/**
 * @typedef {object} VersionWord
 * @property {string} form
 * @property {string} upos
 * @property {number} head A word id, 0 for the root, or -1 if the word has no head.
 * @property {string} deprel
 * @property {boolean} isUnshared Whether another version lacks the form.
 * @property {Record<string, number>} differences The index of each differing column's difference.
 */

/**
 * @typedef {object} Difference
 * @property {string} title
 * @property {number | null} wordId
 * @property {string} form
 * @property {boolean} isWhole Whether a choice replaces the whole sentence.
 * @property {boolean} isSettled
 * @property {string | null} otherValue The value that settled it, if no version has that value.
 * @property {{text: string | null, author: string, isChosen: boolean}[]} values By version.
 */

/** @typedef {{people: string[], trees: VersionWord[][]}} ConflictVersion */
/** @typedef {{description: string, versions: ConflictVersion[], differences: Difference[]}} Conflict */

/**
 * @typedef {object} Sentence
 * @property {string} id
 * @property {string} revision
 * @property {number} textRevision The revision of the draft from which the view was built.
 * @property {string} textName
 * @property {number} number The position in its text.
 * @property {string} state
 * @property {boolean} isSupplied Whether the input file, and not the user, confirmed it.
 * @property {string} direction
 * @property {Word[]} words
 * @property {{first: number, last: number, form: string}[]} tokens The multiword tokens.
 * @property {string[]} translations
 * @property {{times: [number, number] | null} | null} recording Null if it links to none.
 * @property {string} note
 * @property {string[]} confirmedBy The names of the people who confirmed the sentence.
 * @property {string | null} reread The reason why the sentence must be read again.
 * @property {Conflict | null} conflict
 * @property {number} changed The number of cells that differ from the previous view.
 * @property {boolean} hasOptions
 * @property {Neighbor | null} previous
 * @property {Neighbor | null} next
 */

/**
 * @typedef {object} Clip The part of a recording that has one sentence.
 * @property {string} key The key with which the server streams the file.
 * @property {string} path
 * @property {number} startMs
 * @property {number | null} endMs Null if the sentence has no times.
 */

/**
 * @typedef {object} RecordingFailure The reason why a sentence cannot be played.
 * @property {string} message
 * @property {string} details
 * @property {string[]} blocked The directories that the user may allow the server to search.
 */

/**
 * @typedef {object} Action A button that the server offers. It has a label and one other property.
 * @property {string} label
 * @property {string} [post] The path to which `body` is sent.
 * @property {object} [body]
 * @property {object} [retry] The fields with which the rejected request is sent again.
 * @property {string} [open] The id of the sentence to open.
 * @property {string} [pane] The pane to open.
 * @property {string} [focus] The field of the release form to focus.
 */

/** @typedef {{id?: string, message: string, details?: string, actions: Action[]}} Warning */
/** @typedef {{id: number, description: string}} Step */

/**
 * @typedef {object} Status
 * @property {string} cursor An opaque value that changes whenever the status does.
 * @property {string} serverId
 * @property {number} sequence Orders the statuses of one `serverId`.
 * @property {number} textRevision
 * @property {number} modelRevision
 * @property {"starting" | "learning" | "ready" | "failed"} model
 * @property {string} fileError
 * @property {number} confirmed
 * @property {number} words
 * @property {Step | null} undo
 * @property {Step | null} redo
 * @property {Warning[]} warnings
 */

/**
 * @typedef {object} Guide
 * @property {string} name
 * @property {string} annotator The name that is recorded with the user's confirmations.
 * @property {string} key A stable identifier of the draft.
 * @property {boolean} isProject
 * @property {string | null} textName The text of the project that the user asked to open.
 * @property {boolean} startsWithWords
 * @property {Record<string, string>} upos
 * @property {Record<string, string>} deprel
 */

/**
 * @typedef {object} List One page of a list of sentences.
 * @property {string} list The id under which the server keeps the list's members and order.
 * @property {string | null} textName The text that the list covers, or null for all texts.
 * @property {ListRow[]} rows
 * @property {number} start
 * @property {number} total
 * @property {number} step The page size.
 * @property {number} pending The number of sentences that the server has not examined yet.
 * @property {boolean} isOutdated
 * @property {string} query
 * @property {boolean} sortsByUncertainty
 * @property {string} [error]
 */

/**
 * @typedef {object} Preview The effect of a rule.
 * @property {AffectedWord[]} rows
 * @property {number} changes
 * @property {number} stay
 * @property {number} otherChanges
 * @property {number} pending
 * @property {boolean} isReady
 * @property {string} message
 */

/** @typedef {{id: string, textName: string, at: number}} Location A word of a sentence. */
/** @typedef {Excerpt & Location & RowFields} ListRow */
/** @typedef {{state: string, doubt: number | null, field?: string, context?: string}} RowFields */
/** @typedef {Excerpt & {id: string, now: string, stays: boolean}} AffectedWord */
/** @typedef {Excerpt & Location & {what: string, why?: string, key: string}} Finding */
/** @typedef {{rule: string, preview: Preview | null, error: string}} RuleDialog */
/** @typedef {{form: string, occurrences: number, guess: string, examples: string[], tag: string}} Form */
/** @typedef {{form: string, words: string, tags: string}} FormSplit */
/** @typedef {{summary: string, hasErrors: boolean, warnings: Warning[]}} ReleaseResult */

/**
 * @typedef {object} ReleaseField How often a release applies one action to one key.
 * @property {string} kind
 * @property {string} key
 * @property {"released" | "pseudonymized" | "withheld"} action
 * @property {number} occurrences
 * @property {boolean} is_optional
 */

/**
 * @typedef {object} Choice
 * @property {string} value
 * @property {string} [label]
 * @property {string} [about]
 * @property {number} [prob]
 * @property {string} [key] The digit that selects the choice.
 * @property {string} [letters] The shortcut that is displayed over a word.
 */

/**
 * @typedef {object} Picker
 * @property {string} title
 * @property {"label" | "text" | "word" | "question"} kind A `label` picker takes ASCII text, a
 *   `text` picker takes any text, and the other kinds have no input.
 * @property {string} [column] The column of the selected word that the picker sets.
 * @property {string} text The input's text. In a `word` picker, the start of a word's shortcut.
 * @property {boolean} isTouched Whether the user has typed, after which digits are not shortcuts.
 * @property {number} highlight The index of the choice that Enter selects, or -1 for the text.
 * @property {(text: string, isTouched: boolean) => Choice[]} getChoices
 * @property {(value: string) => unknown} pick
 * @property {(text: string) => void} [onInput]
 */

/**
 * @typedef {object} Settings
 * @property {boolean} checksMorphology
 * @property {boolean} readsRows Whether an edit also accepts all cells before it.
 * @property {boolean} fitsTree Whether a long sentence shows its morphology below its tree.
 * @property {string} fontFamily
 * @property {number} fontSize In CSS pixels.
 * @property {Record<string, string>} lastRelease The required fields of the last release.
 */

/** @typedef {{text: string}} UnsavedNote */
/** @typedef {{id: string, time: number}} Position The sentence last opened in a text, and when. */

/**
 * @typedef {object} TextRow A text of a project.
 * @property {string} name
 * @property {number} sentences
 * @property {number} words
 * @property {number} confirmed The number of confirmed words.
 * @property {number} reread The number of sentences to reread.
 * @property {number} conflicts The number of sentences in conflict.
 */

/**
 * @typedef {object} State
 * @property {string} pane
 * @property {Guide | null} guide
 * @property {Status | null} status
 * @property {Settings} settings
 * @property {Record<string, UnsavedNote>} unsavedNotes By the sentence's id.
 * @property {Record<string, Position>} positions By the text's name.
 * @property {Sentence | null} sentence
 * @property {Clip | null} playingClip
 * @property {RecordingFailure | null} recordingFailure
 * @property {number} wordId The id of the selected word.
 * @property {{sentenceId: string, index: number} | null} selectedDifference In a merge conflict.
 * @property {{targetId: number} | null} drag The word under the pointer during a drag, or 0.
 * @property {Picker | null} picker
 * @property {List | null} list
 * @property {string} query
 * @property {boolean} sortsByUncertainty
 * @property {string[]} suggestedRules Rules that would repeat the last edit elsewhere.
 * @property {RuleDialog | null} ruleDialog
 * @property {TextRow[]} texts
 * @property {string} selectedText The name of the selected row of `texts`.
 * @property {"help" | "display" | "figure" | null} dialog
 * @property {import("../sentence/figure_dialog.js").Figure | null} figure
 * @property {{rows: Form[], splits: FormSplit[], file: string} | null} wordList
 * @property {number} formIndex The index of the selected row in the word list.
 * @property {{words: number, right: number}[]} scores
 * @property {boolean} isSavingPipeline
 * @property {string} pipelineDirectory Where the last pipeline was saved.
 * @property {Finding[] | null} findings
 * @property {Finding[]} dismissedFindings
 * @property {number} findingIndex The selected row of `findings` followed by `dismissedFindings`.
 * @property {boolean} isChecking
 * @property {{fields: ReleaseField[], message?: string} | null} releaseFields
 * @property {string[]} keptKeys The withheld keys that the user wants to release.
 * @property {ReleaseResult | null} releaseResult
 * @property {boolean} isSaving
 * @property {number} slowRequestCount
 * @property {string} saveError Why the last change was not saved.
 * @property {string} connectionError Why the server cannot be reached.
 * @property {{text: string, isError: boolean} | null} notice
 */

export {};
