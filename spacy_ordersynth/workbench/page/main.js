/** @file Initializes the page. */

import { pollStatus } from "./core/server.js";
import { initActivity } from "./frame/activity.js";
import { initDisplayDialog } from "./frame/display_dialog.js";
import { initHeader } from "./frame/header.js";
import { initHelp } from "./frame/help.js";
import { initMessages } from "./frame/messages.js";
import { initToolbar } from "./frame/toolbar.js";
import { initKeyboard } from "./input/keyboard.js";
import { initPicker } from "./input/picker_view.js";
import { initPointer } from "./input/pointer.js";
import { initFindings } from "./panes/findings.js";
import { initPanes } from "./panes/panes.js";
import { initProgress } from "./panes/progress.js";
import { initRelease } from "./panes/release.js";
import { initTexts } from "./panes/texts.js";
import { initWords } from "./panes/words.js";
import { initCard } from "./sentence/card.js";
import { initConflict } from "./sentence/conflict_view.js";
import { initDragging } from "./sentence/dragging.js";
import { initFigureDialog } from "./sentence/figure_dialog.js";
import { initList } from "./sentence/list_view.js";
import { initPlayer } from "./sentence/player.js";
import { initRuleDialog } from "./sentence/rule_dialog.js";
import { initSync, readUrl } from "./sync.js";

readUrl();

// Views render in this order. The card measures the room that the views before it leave, and the
// picker measures the views that it points at.
initPanes();
initHeader();
initToolbar();
initMessages();
initActivity();
initConflict();
initPlayer();
initCard();
initList();
initTexts();
initWords();
initFindings();
initProgress();
initRelease();
initRuleDialog();
initDisplayDialog();
initFigureDialog();
initHelp();
initPicker();

initKeyboard();
initPointer();
initDragging();
initSync();
pollStatus();
