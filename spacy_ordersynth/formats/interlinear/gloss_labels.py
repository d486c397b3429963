"""Lists the grammatical labels of glosses, extending those of the Leipzig Glossing Rules."""

# Each entry is a label's spellings and then any FEATS. A label without FEATS still helps the
# tagger. Stored models use the first spelling, so it must not change.
_LABEL_TABLE = """
1 Person=1; 2 Person=2; 3 Person=3
SG|SING|SINGULAR Number=Sing; PL|PLUR|PLURAL|PLU|NSG Number=Plur; DU|DUAL|DL Number=Dual
PAUC|PC Number=Pauc; MIN; AUG; COLL; SGV|SINGV Number=Sing
INCL|INC Clusivity=In; EXCL|EXC Clusivity=Ex
M|MASC Gender=Masc; F|FEM Gender=Fem; N|NEUT|NT Gender=Neut
ANIM|AN Animacy=Anim; INAN Animacy=Inan; HUM Animacy=Hum; NHUM Animacy=Nhum
NOM Case=Nom; ACC Case=Acc; GEN Case=Gen; DAT Case=Dat; ERG Case=Erg; ABS Case=Abs
LOC Case=Loc; ABL Case=Abl; ALL Case=All; INS|INST|INSTR Case=Ins; COM|COMIT|SOC Case=Com
VOC Case=Voc; ESS Case=Ess; INE|INESS Case=Ine; ILL|ILLAT Case=Ill; ELA|ELAT|EL Case=Ela
ADE|ADESS Case=Ade; LAT Case=Lat; PERL|PROL Case=Per; TRANSL|TRSL Case=Tra; ABE|ABESS|PRIV Case=Abe
TERM Case=Ter; PRTV|PARTV|PAR Case=Par; EQU|EQUAT Case=Equ; SUPESS|SPR Case=Sup; BEN Case=Ben
OBL; DIR; ADP|PREP|POSTP|PP; ASSOC|ASS; EZ; CONS|CSTR|CONSTR Definite=Cons
PST|PAST|PRET|AOR|RPST|DPST Tense=Past; PRS|PRES|NPST|NONPAST Tense=Pres
FUT|FUTURE|DFUT|IFUT|RFUT Tense=Fut; NFUT Tense=Past,Pres
PQP|PLUPRF Tense=Pqp; PFV|PERFV|PF|CPL|COMPL Aspect=Perf; PRF|PERF Aspect=Perf
IPFV|IMPF|IMPFV|IPF|ICPL|INCMPL Aspect=Imp; PROG|CONT|DUR Aspect=Prog; HAB Aspect=Hab
ITER|FREQ|FRQ|PLAC Aspect=Iter; PROSP Aspect=Prosp; INCH|INCEP; RES; STAT; TAM|ASP|TNS; REM; REC
IND|INDIC Mood=Ind; IMP|IMPER Mood=Imp; SBJV|SUBJV|SUBJUNCT Mood=Sub; COND|CND Mood=Cnd
OPT Mood=Opt; JUSS|JUS|HORT Mood=Jus; POT|ABIL Mood=Pot; IRR|IRREAL Mood=Irr; DES|DESID Mood=Des
NEC|OBLIG Mood=Nec; PROH Mood=Imp|Polarity=Neg; REAL|RL; MOD; DECL|DEC; FV
INF VerbForm=Inf; PTCP|PCP|PTC VerbForm=Part; CVB|CONV|SEQ|SIM VerbForm=Conv; GER VerbForm=Ger
SUP VerbForm=Sup; FIN VerbForm=Fin; VN|MSD|MASD VerbForm=Vnoun; PURP; SS; DS
NMLZ|NMZ|NMZR|NOMZ|NMLZR|NZ|NML; VBLZ|VBZ|VZ|VERBZ; ADJZ|ADJVZ|ATTR; ADVZ|ADVLZ
PASS Voice=Pass; ACT Voice=Act; MID Voice=Mid; CAUS|CAU Voice=Cau; ANTIP|AP Voice=Antip
RECP|RECIP Voice=Rcp; REFL|RFL Reflex=Yes; APPL; TR|TRANS; INTR|ITR|DETR|DETRZ; INV; VENT|VEN; AND
EVID|EV; REP|RPRT|HS|HSY|NARR|NAR Evident=Nfh; INFER|INFR Evident=Nfh; MIR; QUOT; EGO
NEG Polarity=Neg; AFF|AFFIRM; Q|INT|INTER|INTERR|QUEST; WH PronType=Int; REL PronType=Rel
DEF Definite=Def; INDF|INDEF Definite=Ind; SPEC Definite=Spec; ART PronType=Art; DET
DEM|DEICT|ANA|ANAPH PronType=Dem; PROX Deixis=Prox; MED Deixis=Med; DIST|DST Deixis=Remt
POSS|POS|PSR; PRO|PRON|PRN; LOG; A|SBJ|SUBJ|SUB|AGT|SM; S; P|O|OBJ|PAT|OM
CMPR|CMP|COMPAR|CPR Degree=Cmp; SUPL|SUPERL|SPRL Degree=Sup; DIM; ORD NumType=Ord; DISTR; NUM
COP; AUX; EXIST|EXS; PRED; IDENT; CLF|CL|CLASS|CM|NC; TOP; FOC; EMPH|EMP; ADD; RESTR|LIM; CONTR|CNTR
COMP; SUBR|SBRD|SUBORD; CONJ|COORD|CNJ; LNK|LINK|LK; PTCL|PRT|PART|PCL; ADJ; ADV; HON|POL; RED|RDP
INTJ|INTERJ|EXCLAM; IDEO|IDPH|ONOM; HES|FILL|FILLER|FS|FST; PN|NAME|PROPN|NPR; EP|EPENT; THM|TH
"""
# Abbreviations that are labels only after a person, as in 1s, 3d or 1pe.
LABELS_AFTER_PERSON = {
    "S": "SG",
    "P": "PL",
    "D": "DU",
    "NS": "PL",
    "I": "INCL",
    "E": "EXCL",
    "IN": "INCL",
    "EX": "EXCL",
}
# In lower case, these are words rather than labels.
LABEL_HOMOGRAPHS = {
    "a", "abs", "act", "add", "all", "an", "and", "art", "ass", "aug", "ben", "class", "dim", "ego",
    "exist", "fill", "fin", "hum", "ill", "infer", "link", "log", "mid", "min", "name", "par",
    "part", "pat", "pot", "quest", "red", "sing", "sub", "sup", "term", "top",
    "futur", "futuro", "kini", "lampau", "passado", "pasado", "passé", "tunggal",
    "им", "мест", "муж", "жен", "об", "род", "сов", "суб", "указ", "ген",
}  # fmt: skip
# These are labels only next to another part of the gloss, as in `eat.past`.
STANDALONE_LABEL_HOMOGRAPHS = {"dual", "future", "imp", "opt", "pass", "past", "real"}


def _parse_label_table() -> list[tuple[list[str], str]]:
    entries = (entry.strip() for line in _LABEL_TABLE.split("\n") for entry in line.split(";"))
    pairs = (entry.partition(" ") for entry in entries if entry)
    return [(names.split("|"), feats) for names, _, feats in pairs]


# The same labels in Spanish, Portuguese, French, Indonesian and Russian grammars.
_TRANSLATED_LABELS = {
    "SG": "TUNGGAL TG ЕД", "PL": "JAMAK JM МН", "DU": "ДВ", "M": "МУЖ", "F": "ЖЕН", "N": "СР",
    "INCL": "INKL ИНКЛ", "EXCL": "EKSKL EKS ЭКСКЛ", "NOM": "ИМ НОМ", "ACC": "ACUS AKUS ВИН АКК",
    "GEN": "РОД ГЕН", "DAT": "ДАТ", "INS": "ТВ ТВОР ИНСТР", "LOC": "LOK МЕСТ ЛОК", "ERG": "ЭРГ",
    "ABS": "АБС", "ABL": "АБЛ", "VOC": "ЗВ", "COM": "KOM КОМИТ",
    "PST": "PSD PASD PDO PASADO PASSADO PASSÉ LAMPAU ПРОШ", "PRS": "PRÉS KINI НАСТ",
    "FUT": "FUTURO FUTUR БУД", "PFV": "ACCOMP СОВ СВ", "IPFV": "INAC INACC IMPERF НЕСОВ НСВ",
    "PRF": "PARF ПЕРФ", "IMP": "IMPÉR ПОВ ИМП", "COND": "УСЛ", "SBJV": "SUBJT СОСЛ", "INF": "ИНФ",
    "PTCP": "ПРИЧ", "CVB": "ДЕЕПР КОНВ", "PASS": "PASIF PASV СТРАД", "ACT": "AKT AKTIF",
    "CAUS": "KAUS КАУЗ", "REFL": "RÉFL ВОЗВР", "NEG": "NÉG ОТР", "Q": "ВОПР", "COP": "KOP СВЯЗ",
    "DEF": "DÉF ОПР", "INDF": "INDÉF НЕОПР", "DEM": "DÉM УКАЗ", "POSS": "PSS ПРИТ ПОСС",
    "A": "SUJ СУБ", "P": "OBJT ОБ", "DIM": "УМЕНЬШ", "PTCL": "ЧАСТ", "NMLZ": "НМЛЗ",
}  # fmt: skip
CANONICAL_LABELS = {name: names[0] for names, _ in _parse_label_table() for name in names}
CANONICAL_LABELS |= {
    name: label for label, names in _TRANSLATED_LABELS.items() for name in names.split()
}
FEATS_BY_LABEL = {names[0]: feats for names, feats in _parse_label_table()}
